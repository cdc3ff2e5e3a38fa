import { readdirSync, readFileSync } from 'node:fs';
import { packagePath } from '../common/paths.ts';

const naming =
  /\b(?:create\s+(?:or\s+replace\s+|unlogged\s+|materialized\s+)?(?:table|view|sequence|type|domain|function|procedure)(?:\s+if\s+not\s+exists)?|rename\s+to)\s+"?(\w+)/g;

/** The names that migrations give to tables, types and the like, which tell ours from others in the schema. */
export function migratedNames(): Set<string> {
  const files = readdirSync(packagePath('migrations')).filter((file) => file.endsWith('.sql'));
  const sql = files.map((file) => readFileSync(packagePath('migrations', file), 'utf8')).join('\n');
  return new Set([...sql.replace(/--.*/g, '').toLowerCase().matchAll(naming)].map(([, name]) => name!));
}
