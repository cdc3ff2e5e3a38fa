import type { Log } from '../../catalog/logs.ts';
import { checkText } from '../../catalog/names.ts';
import type { Compatibility, SchemaVersion } from '../../catalog/schemas.ts';
import { invalid, unavailable, ViewfoldError } from '../../common/errors.ts';
import { isEventType } from '../../common/event-types.ts';
import { limits } from '../../common/limits.ts';
import { Turns } from '../../common/turns.ts';
import type { Gap } from '../../schemas/compatibility/cases.ts';
import type { SchemaPool } from '../../schemas/pool.ts';
import { ProcessLost } from '../../schemas/process.ts';
import type { Caller } from '../caller.ts';
import type { Backend } from '../backend.ts';
import { asyncApiOf } from './asyncapi.ts';

type Direction = 'backward' | 'forward';
type Names = { log: string; type: string };

/** Adds, lists, describes and removes the schemas of logs. */
export class Registry {
  private readonly turns = new Turns('requests about schemas', { running: 1, waiting: 1_024 });

  constructor(
    private readonly backend: Backend,
    private readonly pool: SchemaPool,
  ) {}

  add(caller: Caller, names: Names, document: string, mode: Compatibility | undefined) {
    const { catalog, directory } = this.backend;
    const { type } = names;
    return this.turns.run(caller.tenant.id, async () => {
      for (let races = 0; races < limits.backend.schemaRacesMax; races++) {
        const log = await this.logOf(caller, names);
        const versions = await directory.inTurn(caller, () => catalog.schemas.versions(log.id, type));
        const newest = versions.at(-1);
        const compatibility = mode ?? newest?.compatibility ?? 'BACKWARD';
        await this.admit(log, document);
        if (newest?.compatibility === compatibility && isSameJson(newest.document, document)) {
          // The request that added it may have been cut short before it told anyone.
          await this.announce(log);
          return { version: newest.version, duplicate: true as const };
        }
        await this.assertCompatible(log, document, compatibility, versions);
        const draft = { type, compatibility, document };
        const version = await directory.inTurn(caller, () => catalog.schemas.add(log, draft, newest));
        if (version === undefined) continue;
        await this.announce(log);
        return { version };
      }
      throw unavailable('Others keep changing the schema of this type. Try again.');
    });
  }

  async versions(caller: Caller, names: Names): Promise<SchemaVersion[]> {
    const { catalog, directory } = this.backend;
    const log = await this.logOf(caller, names);
    const versions = await directory.inTurn(caller, () => catalog.schemas.versions(log.id, names.type));
    if (versions.length === 0) throw noSchema(names.type);
    return versions;
  }

  async remove(caller: Caller, names: Names, before: number | undefined): Promise<void> {
    const { catalog, directory } = this.backend;
    const log = await this.logOf(caller, names);
    if (!(await directory.inTurn(caller, () => catalog.schemas.remove(log, names.type, before))))
      throw noSchema(names.type);
    await this.announce(log);
  }

  /** The log's AsyncAPI document, as JSON text. */
  describe(log: Log, server: { host: string; protocol: string }): Promise<string> {
    return this.turns.run(log.tenantId, () =>
      asyncApiOf(log, server, (job) => this.pool.run(log.tenantId, 'describe', job)),
    );
  }

  private async logOf(caller: Caller, { log, type }: Names): Promise<Log> {
    checkText('The type', type);
    if (!isEventType(type))
      throw invalid('The type must be dotted words such as order.paid, without spaces, commas, "*" or ">".');
    return this.backend.directory.currentLog(caller, log);
  }

  private async announce(log: Log): Promise<void> {
    await this.backend.directory.logChanged(log);
    await this.backend.directory.learn(log);
  }

  private async admit(log: Log, document: string): Promise<void> {
    if ((await orTooComplex(this.pool.run(log.tenantId, 'admit', { document }))) === 'too complex')
      throw invalid('The schema takes too much memory to compile. Simplify it, or split the type.');
  }

  private async assertCompatible(log: Log, document: string, mode: Compatibility, kept: SchemaVersion[]) {
    const directions = (['backward', 'forward'] as const).filter(
      (direction) => mode.startsWith('FULL') || mode.startsWith(direction.toUpperCase()),
    );
    const deadlineMs = performance.now() + limits.schemaWaitMs;
    for (const other of mode.endsWith('_TRANSITIVE') ? kept.toReversed() : kept.slice(-1)) {
      for (const direction of directions) {
        const [source, target] =
          direction === 'backward' ? [other.document, document] : [document, other.document];
        const gap =
          performance.now() > deadlineMs
            ? 'too complex'
            : await orTooComplex(this.pool.run(log.tenantId, 'compare', { source, target }));
        if (gap) throw incompatible(mode, direction, other.version, gap);
      }
    }
  }
}

const isSameJson = (a: string, b: string) => withoutSpace(a) === withoutSpace(b);
const withoutSpace = (json: string) => json.replace(/("(?:[^"\\]|\\.)*")|\s+/g, '$1');

const orTooComplex = <T>(work: Promise<T>) =>
  work.catch((error: unknown) => {
    if (error instanceof ProcessLost && error.outOfMemory) return 'too complex' as const;
    throw error;
  });

const noSchema = (type: string) =>
  new ViewfoldError('not_found', `The log has no schema for the type ${JSON.stringify(type)}.`);

function incompatible(mode: Compatibility, direction: Direction, version: number, gap: Gap | 'too complex') {
  const sides = [`version ${version}`, 'the new schema'];
  const [source, target] = direction === 'backward' ? sides : sides.toReversed();
  const path = gap === 'too complex' ? '' : gap.path.slice(0, 300);
  const reason =
    gap === 'too complex'
      ? 'the two are too complex to compare within the limits'
      : `${path && `at ${path}, `}${source} may allow ${gap.what.slice(0, 300)}, which ${target} may refuse`;
  const hint =
    gap !== 'too complex' && gap.open
      ? ' An object without "additionalProperties": false allows every property that it does not name.'
      : '';
  return new ViewfoldError(
    'schema_incompatible',
    `The schema cannot be shown to be ${mode} compatible with version ${version}: ${reason}.${hint} Change it, or send it with compatibility=NONE.`,
    { version, direction, path },
  );
}
