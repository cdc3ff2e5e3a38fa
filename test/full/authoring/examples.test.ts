import { expect, test } from 'vitest';
import { loadView } from '../../../sdk/testing/index.ts';
import { example } from '../../support/examples.ts';
import { ok } from '../../support/http.ts';
import { ownInstallation } from '../../support/installation.ts';
import { newLog, range, type TestLog } from '../../support/logs.ts';

const players = ['ada', 'Zoë', '__proto__', '<b>&"', '😀', '', ...range(40).map((n) => `p${n}`)];

/** Scores with many ties, some with a source, and now and then the end of a season. */
const gameOf = (sequences: number[]) =>
  sequences.map((n) =>
    n % 700 === 0
      ? { body: '', type: 'season.ended' }
      : {
          body: JSON.stringify({ player: players[(n * n) % players.length], points: (n % 7) - 2 }),
          ...(n % 2 ? { type: 'score.made' } : {}),
          ...(n % 3 ? { headers: { 'ce-id': `${n}`, 'ce-source': `/tür/${n % 5}` } } : {}),
        },
  );

/** Worked out from what the log says that it holds. */
async function leaderboardOf(log: TestLog) {
  const events = await log.events();
  const ends = events.filter(({ type }) => type === 'season.ended');
  const scores = events.slice(ends.at(-1).sequence).map((event) => ({ ...event, ...JSON.parse(event.body) }));
  const leaders = [...new Set(scores.map(({ player }) => player))].map((player) => {
    const own = scores.filter((score) => score.player === player);
    const { sequence, timestamp, headers } = own.at(-1);
    const points = own.reduce((sum, score) => sum + score.points, 0);
    return {
      player,
      points,
      sequence,
      timestamp: +new Date(timestamp),
      source: headers?.['ce-source'] ?? null,
    };
  });
  leaders.sort((a, b) => b.points - a.points || a.sequence - b.sequence);
  return { season: ends.length + 1, leaders };
}

test('four languages give the same answers to the same events, before and after a restore', async () => {
  const names = ['leaderboard', 'leaderboard-rust', 'leaderboard-go', 'leaderboard-python'];
  for (const name of names) await example(name);
  const installation = await ownInstallation();
  const log = await newLog(await installation.newTenant());
  const views = [];
  for (const name of names) views.push(await log.deploy(await example(name), { name }));
  async function expectAgreement(after: number) {
    const { season, leaders } = await leaderboardOf(log);
    expect(leaders.length).toBeGreaterThan(10);
    for (const view of views) {
      expect(await view.answer(after, { top: 100 }), view.path).toEqual({ season, leaders });
      expect(await view.answer(after), view.path).toEqual({ season, leaders: leaders.slice(0, 10) });
    }
  }

  await ok(log.batch(gameOf(range(1_000)), {}, '?format=json'));
  await expectAgreement(1_000);

  // A view that goes to sleep is sure to be snapshotted, so the third worker restores it.
  await installation.workers[0]!.stop();
  await installation.addWorker('worker-2', { VIEWFOLD_WORKER_IDLE_SECS: 1 });
  for (const view of views) {
    await view.answer(1_000);
    await expect.poll(async () => (await view.stats()).snapshot_sequence).toBe(1_000);
  }
  await installation.workers[1]!.stop();
  await installation.addWorker('worker-3');
  await expectAgreement(1_000);
  await ok(log.batch(gameOf(range(300, 1_001)), {}, '?format=json'));
  await expectAgreement(1_300);

  await ok(log.append({ player: 'ada' }));
  for (const view of views) {
    const { json } = await view.query('after=1301&timeout_ms=60000');
    expect(json).toMatchObject({ code: 'view_failed', failed_sequence: 1_301 });
    expect(json.error).toMatch(/at sequence 1301: [^]*(whole points|missing field `points`)/);
  }
}, 1_200_000);

test('the balances in AssemblyScript agree with those in TypeScript, also after a restore', async () => {
  const movements = [
    { account: 'alice', amount: 250 },
    { amount: 40, note: { a: ['}'] }, account: 'zoë b' },
    { account: 'alice', amount: -300 },
  ];
  const log = await newLog(await (await ownInstallation()).newTenant());
  for (const movement of movements) await ok(log.append(movement));

  for (const name of ['balances', 'balances-assemblyscript']) {
    const view = await log.deploy(await example(name), { name });
    const answers = await Promise.all(['alice', 'zoë b', 'nobody'].map((account) => view.answer(3, account)));
    expect(answers).toEqual([{ balance: -50 }, { balance: 40 }, { balance: 0 }]);
    await (await loadView(await example(name))).given(...movements).thenAnswers('zoë b', { balance: 40 });
  }
});

test('the search index ranks, replaces and removes documents', async () => {
  const log = await newLog(await (await ownInstallation()).newTenant());
  const view = await log.deploy(await example('search'));
  for (const change of [
    { id: 'a', text: 'Green tea, black tea' },
    { id: 'b', text: 'Tea at the Café' },
    { id: 'c', text: 'Tea time' },
    { id: 'd', text: 'tea' },
    { id: 'c', text: 'Coffee, and more coffee' },
    { id: 'd' },
  ])
    await ok(log.append(change));

  // Three documents of four words: one word in one of them scores ln(1 + 2.5 / 1.5).
  expect(await view.answer(6, 'CAFE')).toEqual({ total: 1, hits: [{ id: 'b', score: 0.981 }] });
  expect((await view.answer(6, 'tea')).hits.map(({ id }) => id)).toEqual(['a', 'b']);
  expect(await view.answer(6, 'time')).toEqual({ total: 0, hits: [] });
});

test('a view in Go takes events and snapshots past its arena, and collects its garbage', async () => {
  const view = await loadView(await example('leaderboard-go'));
  const scores = range(40).map((n) => ({ player: String(n % 4).repeat(900_000), points: n }));

  const { leaders } = (await view.given(...scores).query({ top: 1 })) as { leaders: object[] };

  expect(leaders).toMatchObject([{ points: 220, sequence: 40 }]);
});
