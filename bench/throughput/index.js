import { installIn } from '../support/components.js';
import { range } from '../support/load.js';
import { cleanly, start } from '../support/processes.js';
import { judged, median, ratios, round, spread, table } from '../support/statistics.js';
import { chartOf } from './chart.js';
import { contenders } from './contenders.js';
import { workloads } from './workloads.js';

/** Runs a command in a network namespace that has nothing but loopback. */
const offline = [
  'unshare',
  '--net',
  '--map-root-user',
  'sh',
  '-c',
  'PATH=$PATH:/usr/sbin ip link set lo up && exec "$@"',
  'sh',
];

export async function measureThroughput({ rounds, seconds, only }) {
  const chosen = (names) =>
    names.some((name) => only.includes(name)) ? names.filter((name) => only.includes(name)) : names;
  const names = chosen(Object.keys(contenders));
  if (names.some((name) => contenders[name].peer)) installIn('bench/peers');
  const results = {};
  for (const turn of range(rounds)) {
    // Each round starts with another contender.
    for (const name of range(names.length).map((index) => names[(index + turn) % names.length])) {
      const wanted = chosen(Object.keys(workloads)).filter(
        (workload) => contenders[name].only?.includes(workload) ?? true,
      );
      if (wanted.length === 0) continue;
      console.error(`Round ${turn + 1} of ${rounds}: ${name}`);
      const node = [process.execPath, new URL('turn.js', import.meta.url).pathname, name, seconds, ...wanted];
      const [command, ...args] = contenders[name].offline ? [...offline, ...node] : node;
      const figures = await cleanly(() => start(command, args, { endWith: 'SIGTERM' }).report());
      for (const workload of wanted) ((results[workload] ??= {})[name] ??= []).push(figures[workload]);
    }
  }
  const series = (workload, name = 'Viewfold') =>
    results[workload]?.[name]?.map((figure) =>
      workloads[workload].latency ? figure.medianMs : figure.perSec,
    );
  const rows = Object.keys(workloads)
    .filter((workload) => results[workload])
    .map((workload) => [
      workloads[workload].title,
      ...names.map((name) => (series(workload, name) ? spread(series(workload, name)) : '')),
    ]);
  const text = `${table(['Work', 'Against', 'Ratio', 'Target', ''], targets(series, results))}\n\n${table(['', ...names], rows)}`;
  const bars = (workload) =>
    names.filter((name) => series(workload, name)).map((name) => [name, median(series(workload, name))]);
  const panels = ['appends', 'pairs', 'queries'].map((workload) => ({
    title: workloads[workload].title,
    bars: bars(workload),
  }));
  return { text, files: { 'performance.svg': chartOf(panels, round) } };
}

function targets(series, results) {
  const bestPeer = (workload) =>
    Object.keys(contenders)
      .filter((name) => contenders[name].peer && series(workload, name))
      .sort((a, b) => median(series(workload, b)) - median(series(workload, a)))[0] ?? 'none';
  const rival = (workload, name, relation, target, label = name) => [
    workload,
    label,
    series(workload, name),
    relation,
    target,
  ];
  const peer = (workload, target) =>
    rival(workload, bestPeer(workload), '≥', target, `The best peer (${bestPeer(workload)})`);
  const rows = [
    rival('appends', 'Empty handler', '≥', 0.7),
    rival('appends', 'Plain design', '≥', 4),
    peer('appends', 5),
    ['keyed', 'Without keys', series('appends'), '≥', 0.85],
    ['twoGateways', 'One gateway', series('appends'), '≥', 0.6],
    rival('manyLogs', 'Plain design', '≥', 1),
    peer('manyLogs', 1),
    rival('lone', 'Plain design', '≤', 1.2),
    rival('batches', 'Raw frames', '≥', 0.5),
    ['lonePairs', 'A lone append', series('lone'), '≤', 2],
    peer('pairs', 3),
    rival('pairs', 'Restate', '≥', 10),
    rival('queries', 'Empty handler', '≥', 0.5),
  ]
    .filter(([workload, , theirs]) => theirs && series(workload))
    .map(([workload, label, theirs, ...target]) => [
      workloads[workload].title,
      label,
      ...judged(ratios(series(workload), theirs), ...target),
    ]);
  const shares = results.twoGateways?.Viewfold.map(({ smallerShare }) => 100 * smallerShare);
  return shares
    ? [...rows, ["The slower gateway's share of those appends", '', ...judged(shares, '≥', 25, '%')]]
    : rows;
}
