/** What a run amounted to. */
import { ofType, outcomeOf, type History } from './history.ts';
import { countEpisodes } from './progress.ts';
import { faultKinds, type Fault } from './schedule.ts';

export type Figures = ReturnType<typeof figuresOf>;

export function figuresOf(run: History & { faults: Fault[]; faultsMs: number; recoveryMs: number }) {
  const { operations, logs, faults, faultsMs, recoveryMs } = run;
  const appends = ofType(operations, 'append');
  const stored = new Set(Object.values(logs).flatMap(({ events }) => events.map(({ body }) => body)));
  const unknown = appends.filter(({ reply }) => outcomeOf(reply) === 'unknown');
  const succeeded = (type: 'append' | 'query' | 'read') =>
    ofType(operations, type).filter(({ reply }) => reply.status === 200).length;
  const counts: Record<string, number> = {
    operations: operations.length,
    'appends acknowledged': succeeded('append'),
    'appends acknowledged as duplicates': appends.filter(({ reply }) => reply.duplicate).length,
    'appends refused as mismatches': appends.filter(({ reply }) => reply.code === 'sequence_mismatch').length,
    'appends refused otherwise': appends.filter(
      ({ reply }) => outcomeOf(reply) === 'refused' && reply.status !== 409,
    ).length,
    'unknown outcomes': unknown.length,
    'unknown outcomes without a key, found stored': unknown.filter(
      ({ request }) => !request.key && stored.has(request.bodies[0]!),
    ).length,
    'events kept to the end': stored.size,
    queries: ofType(operations, 'query').length,
    'queries answered': succeeded('query'),
    'pages read': succeeded('read'),
    ...countEpisodes(run, faultsMs),
    'seconds of faults': Math.round(faultsMs / 1000),
    faults: faults.length,
  };
  for (const { role, action } of faultKinds) {
    const ofKind = faults.filter((fault) => fault.action === action && fault.node.startsWith(role));
    counts[`faults: ${role} ${action}`] = ofKind.length;
  }
  return { counts, recoveryMs };
}

export function describeRun({ counts, recoveryMs }: Figures): string {
  const main = [
    'operations',
    'appends acknowledged',
    'unknown outcomes',
    'queries answered',
    'faults',
    'seconds of faults',
  ];
  return `${main.map((name) => `${counts[name]} ${name}`).join(', ')}; in service ${inSeconds(recoveryMs)} after healing`;
}

/** A Markdown table. */
export function describeTotals(runs: Figures[], seedCount: number): string {
  const totals = new Map<string, number>();
  for (const [name, count] of runs.flatMap(({ counts }) => Object.entries(counts))) {
    totals.set(name, (totals.get(name) ?? 0) + count);
  }
  const recoveries = runs.map(({ recoveryMs }) => recoveryMs).sort((a, b) => a - b);
  const rows = [
    ['seeds passed', `${runs.length} of ${seedCount}`],
    ...[...totals].map(([name, count]) => [name, count.toLocaleString('en')]),
    ['in service after healing, median', inSeconds(recoveries[recoveries.length >> 1]!)],
    ['in service after healing, slowest', inSeconds(recoveries.at(-1)!)],
  ];
  return [
    '| Over the seeds that passed | Total |',
    '| --- | ---: |',
    ...rows.map((row) => `| ${row.join(' | ')} |`),
  ].join('\n');
}

const inSeconds = (ms: number) => `${(ms / 1000).toFixed(1)} s`;
