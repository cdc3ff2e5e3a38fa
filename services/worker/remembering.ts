/** Keeps some of a view's queries in its owner record, so that they outlast its leader. */
import { asBuffer } from '../common/binary.ts';
import { limits } from '../common/limits.ts';
import type { ViewRecord } from '../views/record.ts';
import type { Leader } from './leader.ts';
import { shapeOf, variedAmong } from './recent-queries.ts';

const storedIn = ({ queries = [] }: ViewRecord) => queries.map((text) => Buffer.from(text, 'base64'));

export const knownQueriesOf = ({ tenure, recentQueries }: Leader): Buffer[] =>
  variedAmong([...storedIn(tenure.record), ...recentQueries.map(asBuffer)]);

/** Undefined unless that adds a shape or fills a free place, which bounds the writes over a view's life. */
function withQueries(record: ViewRecord, inputs: Uint8Array[]): ViewRecord | undefined {
  const { storedQueryBytes } = limits.worker;
  const stored = storedIn(record);
  const small = inputs.filter(({ length }) => length <= storedQueryBytes.each).map(asBuffer);
  const merged = variedAmong([...stored, ...small], storedQueryBytes.all);
  const shapesIn = (some: Buffer[]) => new Set(some.map(shapeOf)).size;
  const gain = shapesIn(merged) - shapesIn(stored) || merged.length - stored.length;
  return gain > 0 ? { ...record, queries: merged.map((input) => input.toString('base64')) } : undefined;
}

const seen = new WeakMap<Leader, Uint8Array[] | 'storing'>();

/** Call it after each answer. It costs next to nothing unless the leader has noted a new input. */
export function rememberQueries(leader: Leader): void {
  const last = seen.get(leader);
  if (last === leader.recentQueries || last === 'storing') return;
  seen.set(leader, 'storing');
  const store = async () => {
    const { tenure, recentQueries } = leader;
    seen.set(leader, recentQueries);
    if (withQueries(tenure.record, recentQueries))
      await tenure.write((record) => withQueries(record, recentQueries));
  };
  setTimeout(() => void store().catch(() => seen.delete(leader)), limits.worker.storeQueriesMs).unref();
}
