import { migrationTexts } from '../catalog/migrate.ts';

/** In the order in which they can be dropped. */
export const objectKinds = ['view', 'table', 'sequence', 'function', 'procedure', 'type', 'domain'] as const;

type Kind = (typeof objectKinds)[number];

const statement = new RegExp(
  String.raw`\b(create|drop|alter)\s+(?:or\s+replace\s+|unlogged\s+)?(${objectKinds.join('|')})` +
    String.raw`(?:\s+if(?:\s+not)?\s+exists)?\s+"?(\w+)"?(?:\s+rename\s+to\s+"?(\w+))?`,
  'g',
);

/** What a catalog of this version consists of. Anything else in its schema is another program's. */
export function migratedObjects(version: number): Record<Kind, string[]> {
  const objects = Object.fromEntries(objectKinds.map((kind) => [kind, [] as string[]]));
  const sql = migrationTexts(version).join('\n').replace(/--.*/g, '').toLowerCase();
  for (const [, verb, kind, name, renamed] of sql.matchAll(statement)) {
    if (verb === 'alter' && !renamed) continue;
    const others = objects[kind!]!.filter((other) => other !== name);
    objects[kind!] = verb === 'drop' ? others : [...others, renamed ?? name!];
  }
  return objects as Record<Kind, string[]>;
}
