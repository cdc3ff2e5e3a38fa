/** What one tenant's doings cost another: each scene alternates quiet and disturbed periods in one installation. */
import assert from 'node:assert/strict';
import { example } from '../support/components.js';
import { range, sleep } from '../support/load.js';
import { cleanly, startNode } from '../support/processes.js';
import { percentile, round, table } from '../support/statistics.js';
import { startViewfold } from '../support/viewfold.js';
import { gatewayScenes } from './gateway-scenes.js';
import { logScenes } from './log-scenes.js';
import { viewScenes } from './view-scenes.js';

/**
 * A scene has a `title`, perhaps `settings`, and `prepare({ viewfold, tenant, neighbour, scaled })`, which gives:
 * - `disturb(goesOn)`: the disturbed period. It acts while `goesOn()`, and ends when its last request has.
 * - `proof()`: asserts that the disturbance happened, and says how much of it.
 * - perhaps `before(calm)` and `after()`, which run around each disturbed period and belong to no period.
 * It may also ask for `length` times the usual time, for a neighbour that `reconnects`, and for `wakes`.
 */
export const scenes = {
  nothing: {
    title: 'Nothing, to show the noise',
    prepare: () => ({
      async disturb(goesOn) {
        while (goesOn()) await sleep(20);
      },
      proof: () => '',
    }),
  },
  ...viewScenes,
  ...logScenes,
  ...gatewayScenes,
};

const kinds = { append: 'Append', read: 'Read', query: 'Query', wake: 'Wake-up' };
/** Of each kind. More would queue behind each other, and slow the quiet periods. */
const perSec = 100;
const periods = 3;
/** For the quiet periods together, and at least for the disturbed ones. */
const totalMs = 7_500;
const sleeper = { views: 18, perSec: 3 };
const warmUpMs = 2_000;
const calming = { lookMs: 500, looksMax: 16, idleCores: 0.15, factor: 1.25 };

export async function measureNeighbours({ seconds, only, scale }) {
  const unknown = only.filter((name) => !scenes[name]);
  assert(unknown.length === 0, `There is no scene ${unknown}. There are: ${Object.keys(scenes).join(', ')}`);
  const rows = [];
  for (const name of only.length > 0 ? only : Object.keys(scenes)) {
    const startMs = Date.now();
    rows.push(await cleanly(() => play(name, seconds, (count) => Math.ceil(count * scale))));
    console.error(`${rows.at(-1).join(' | ')} (${Math.round((Date.now() - startMs) / 1000)} s)`);
  }
  const head = ['Scene', 'The other tenant', 'What it got done', ...Object.values(kinds), 'Failed, of all'];
  return { text: table(head, rows) };
}

async function play(name, seconds, scaled) {
  const scene = scenes[name];
  const viewfold = await startViewfold(scene.settings);
  const [neighbour, tenant] = await Promise.all([
    viewfold.newTenant(),
    viewfold.newTenant(),
    viewfold.addWorker(),
  ]);
  await neighbour.createLog('log', example('counter'));
  const script = await scene.prepare({ viewfold, tenant, neighbour, scaled });
  const plan = {
    url: viewfold.gateway.url,
    authorization: neighbour.authorization,
    perSec: scaled(perSec),
    reconnects: scene.reconnects,
  };
  if (scene.wakes) plan.sleeper = await newSleeper(viewfold);

  await calmDown(viewfold, calming.idleCores);
  const measuring = startNode(new URL('neighbour.js', import.meta.url), [JSON.stringify(plan)], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  await measuring.report();
  await sleep(warmUpMs);
  const spans = await alternate(viewfold, script, totalMs * seconds * (scene.length ?? 1));
  measuring.tell('stop');
  const { samples } = await measuring.report();

  const failures = samples.filter(({ error }) => error !== undefined);
  if (failures.length > 0) console.error(`The first of the neighbour's failures: ${failures[0].error}`);
  const cells = Object.keys(kinds).map((kind) =>
    compare(
      samples.filter((sample) => sample.kind === kind),
      spans,
    ),
  );
  return [
    `\`${name}\``,
    scene.title,
    await script.proof(),
    ...cells,
    `${failures.length} of ${samples.length.toLocaleString('en-US')}`,
  ];
}

/** A tenant of its own, since a load would hold up the neighbour's queries in the quiet periods too. */
async function newSleeper(viewfold) {
  const tenant = await viewfold.newTenant();
  await tenant.createLog('log');
  await tenant.deployMany('log', sleeper.views, example('counter'));
  return { ...sleeper, authorization: tenant.authorization };
}

/** Quiet periods come first, between the disturbed ones and last, until each sort has had `eachMs`. */
async function alternate(viewfold, { before, disturb, after }, eachMs) {
  const spans = { quiet: [], disturbed: [] };
  const lengthOf = (sort) => spans[sort].reduce((sum, [fromMs, toMs]) => sum + toMs - fromMs, 0);
  const period = async (sort, work) => {
    const fromMs = Date.now();
    await work(fromMs);
    spans[sort].push([fromMs, Date.now()]);
  };
  const quietMs = eachMs / (periods + 1);
  const usualCores = await viewfold.coresUsed(() => period('quiet', () => sleep(quietMs)));
  const calm = () => calmDown(viewfold, calming.factor * usualCores);
  console.error(`The neighbour alone keeps ${round(usualCores)} cores busy.`);
  while (lengthOf('disturbed') < eachMs) {
    await before?.(calm);
    await period('disturbed', (fromMs) => disturb(() => Date.now() < fromMs + eachMs / periods));
    await after?.();
    await calm();
    const isLast = lengthOf('disturbed') >= eachMs;
    await period('quiet', () => sleep(isLast ? Math.max(quietMs, eachMs - lengthOf('quiet')) : quietMs));
  }
  return spans;
}

/** What a scene leaves to do, such as snapshots, would slow a quiet period and so flatter the ratio. */
async function calmDown(viewfold, cores) {
  for (const _ of range(calming.looksMax)) {
    if ((await viewfold.coresUsed(() => sleep(calming.lookMs))) <= cores) return;
  }
  console.error('The installation did not calm down, so the next quiet period may be too slow.');
}

/** A request belongs to the period in which it was sent. One that failed counts as endless. */
function compare(samples, spans) {
  if (samples.length === 0) return '';
  const [quiet, disturbed] = [spans.quiet, spans.disturbed].map((ofSort) =>
    samples
      .filter(({ atMs }) => ofSort.some(([fromMs, toMs]) => atMs >= fromMs && atMs < toMs))
      .map(({ ms, error }) => (error === undefined ? ms : Infinity)),
  );
  assert(quiet.length > 0 && disturbed.length > 0, `A period had no ${samples[0].kind}.`);
  const [usual, raised] = [quiet, disturbed].map((times) => percentile(times, 0.99));
  const few =
    Math.min(quiet.length, disturbed.length) < 500 ? `, of ${quiet.length} and ${disturbed.length}` : '';
  const ratio = usual === Infinity ? 'No ratio' : `${round(raised / usual)}×`;
  return `**${ratio}** (${round(usual)} → ${round(raised)}${few})`;
}
