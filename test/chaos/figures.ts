/** What a run amounted to. */
import { ofType, outcomeOf, type History } from './history.ts';
import type { Fault } from './schedule.ts';

export type Figures = ReturnType<typeof figuresOf>;

export function figuresOf({
  operations,
  logs,
  faults,
  recoveryMs,
}: History & { faults: Fault[]; recoveryMs: number }) {
  const appends = ofType(operations, 'append');
  const stored = new Set(Object.values(logs).flatMap((events) => events.map(({ body }) => body)));
  const unknown = appends.filter(({ reply }) => outcomeOf(reply) === 'unknown');
  const succeeded = (type: 'append' | 'query' | 'read') =>
    ofType(operations, type).filter(({ reply }) => reply.status === 200).length;
  const counts: Record<string, number> = {
    operations: operations.length,
    'appends acknowledged': succeeded('append'),
    'as duplicates': appends.filter(({ reply }) => reply.duplicate).length,
    mismatches: appends.filter(({ reply }) => reply.code === 'sequence_mismatch').length,
    'other refusals': appends.filter(({ reply }) => outcomeOf(reply) === 'refused' && reply.status !== 409)
      .length,
    'unknown outcomes': unknown.length,
    'unknown, without a key and stored': unknown.filter(
      ({ request }) => !request.key && stored.has(request.bodies[0]!),
    ).length,
    events: stored.size,
    queries: ofType(operations, 'query').length,
    'queries answered': succeeded('query'),
    'pages read': succeeded('read'),
    faults: faults.length,
  };
  for (const { action, node } of faults) {
    const name = `${node.replace(/-\d+$/, '')} ${action}`;
    counts[name] = (counts[name] ?? 0) + 1;
  }
  return { counts, recoveryMs };
}

export function describeRun({ counts, recoveryMs }: Figures): string {
  const main = ['operations', 'appends acknowledged', 'unknown outcomes', 'queries answered', 'faults'];
  return `${main.map((name) => `${counts[name]} ${name}`).join(', ')}; in service ${inSeconds(recoveryMs)} after healing`;
}

export function describeTotals(runs: Figures[]): string {
  const totals = new Map<string, number>();
  for (const [name, count] of runs.flatMap(({ counts }) => Object.entries(counts))) {
    totals.set(name, (totals.get(name) ?? 0) + count);
  }
  const recoveries = runs.map(({ recoveryMs }) => recoveryMs).sort((a, b) => a - b);
  return [
    `Over the ${runs.length} seeds that passed:`,
    ...[...totals].map(([name, count]) => `${count.toLocaleString('en').padStart(9)}  ${name}`),
    `In service after healing: median ${inSeconds(recoveries[recoveries.length >> 1]!)}, slowest ${inSeconds(recoveries.at(-1)!)}`,
  ].join('\n');
}

const inSeconds = (ms: number) => `${(ms / 1000).toFixed(1)} s`;
