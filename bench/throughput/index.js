import { installIn } from '../support/components.js';
import { range } from '../support/load.js';
import { start } from '../support/processes.js';
import { measured, median, ratios, round, spread, table } from '../support/statistics.js';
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

/** Starts a contender, and returns the function that gives it a turn. */
async function launch(name) {
  const node = [process.execPath, new URL('turn.js', import.meta.url).pathname, name];
  const [command, ...args] = contenders[name].offline ? [...offline, ...node] : node;
  const { report, tell } = start(command, args, { stdio: ['pipe', 'pipe', 'inherit'], endWith: 'SIGTERM' });
  await report();
  return (turn) => (tell(turn), report());
}

export async function measureThroughput({ rounds, seconds, only }) {
  const chosen = (names) =>
    names.some((name) => only.includes(name)) ? names.filter((name) => only.includes(name)) : names;
  const names = chosen(Object.keys(contenders));
  if (names.some((name) => contenders[name].peer)) installIn('bench/peers');
  const running = {};
  for (const name of names) running[name] = await launch(name);
  // Viewfold comes last in each workload, so that its plain, keyed and two-gateway appends are neighbours.
  const turns = chosen(Object.keys(workloads)).flatMap((workload) =>
    names
      .filter((name) => contenders[name].only?.includes(workload) ?? true)
      .map((name) => ({ workload, name }))
      .reverse(),
  );
  console.error('Warming up');
  for (const { workload, name } of turns) await running[name]({ workload, seconds: 3 * seconds });
  const results = {};
  for (const round of range(rounds)) {
    console.error(`Round ${round + 1} of ${rounds}`);
    for (const { workload, name } of round % 2 ? turns.toReversed() : turns) {
      ((results[workload] ??= {})[name] ??= []).push(await running[name]({ workload, seconds }));
    }
  }
  for (const name of names) await running[name]({ check: true });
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
  const text = `${table(['Work', 'Against', 'Ratio'], comparisons(series, results))}\n\n${table(['', ...names], rows)}`;
  const bars = (workload) =>
    names.filter((name) => series(workload, name)).map((name) => [name, median(series(workload, name))]);
  const panels = ['appends', 'pairs', 'queries'].map((workload) => ({
    title: workloads[workload].title,
    bars: bars(workload),
  }));
  return { text, files: { 'performance.svg': chartOf(panels, round) } };
}

function comparisons(series, results) {
  const bestPeer = (workload) =>
    Object.keys(contenders)
      .filter((name) => contenders[name].peer && series(workload, name))
      .sort((a, b) => median(series(workload, b)) - median(series(workload, a)))[0] ?? 'none';
  const rival = (workload, name, label = name) => [workload, label, series(workload, name)];
  const peer = (workload) => rival(workload, bestPeer(workload), `The best peer (${bestPeer(workload)})`);
  const rows = [
    rival('appends', 'Empty handler'),
    rival('appends', 'Plain design'),
    peer('appends'),
    ['keyed', 'Without keys', series('appends')],
    ['twoGateways', 'One gateway', series('appends')],
    rival('manyLogs', 'Plain design'),
    peer('manyLogs'),
    rival('lone', 'Plain design'),
    rival('batches', 'Raw frames'),
    ['lonePairs', 'A lone append', series('lone')],
    peer('pairs'),
    rival('pairs', 'Restate'),
    rival('queries', 'Empty handler'),
  ]
    .filter(([workload, , theirs]) => theirs && series(workload))
    .map(([workload, label, theirs]) => [
      workloads[workload].title,
      label,
      measured(ratios(series(workload), theirs)),
    ]);
  const shares = results.twoGateways?.Viewfold.map(({ smallerShare }) => 100 * smallerShare);
  return shares
    ? [...rows, ["The slower gateway's share of those appends", '', measured(shares, '%')]]
    : rows;
}
