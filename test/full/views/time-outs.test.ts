import { expect, test } from 'vitest';
import { rewindableSaboteur } from '../../support/guests.ts';
import { ok, outcome } from '../../support/http.ts';
import { ownInstallation } from '../../support/installation.ts';
import { newLog } from '../../support/logs.ts';

test('after a time-out a view tries again by itself, also under another worker', async () => {
  // No machine runs this loop in 10 ms, and any does in a minute.
  const own = await ownInstallation({ env: { VIEWFOLD_LIMITS_CALL_MS: 10 } });
  const log = await newLog(await own.newTenant());
  const view = await log.deploy('moody', { query: '?on_error=skip' });
  await ok(log.batch('slow 4000000\nb'));
  await expect
    .poll(view.stats)
    .toMatchObject({ leader_status: 'failed', error_kind: 'timeout', failed_sequence: 1 });

  await own.workers[0]!.kill();
  await own.addWorker('worker-2', { VIEWFOLD_LIMITS_CALL_MS: 60_000 });

  await expect
    .poll(view.stats)
    .toMatchObject({ leader_status: 'ready', skipped_sequences: [], error: null, retry_at: null });
  expect(await view.answer(2)).toEqual({ count: 2 });
});

test('the pauses grow, and the view stays failed and answers meanwhile, until the event is skipped', async () => {
  const own = await ownInstallation({ env: { VIEWFOLD_LIMITS_CALL_MS: 300 } });
  const log = await newLog(await own.newTenant());
  const view = await log.deploy(await rewindableSaboteur());
  await ok(log.batch('l\na'));
  const pauses = () => own.workers[0]!.logged().flatMap(({ retryInMs }) => retryInMs ?? []);

  await expect.poll(() => pauses().slice(0, 3)).toEqual([1_000, 2_000, 4_000]);
  expect(await outcome(view.query('after=1'))).toMatchObject({
    code: 'view_failed',
    error: expect.stringContaining('tries again'),
  });
  expect((await view.query('timeout_ms=60000')).bytes.readUInt32LE()).toBe(0);
  await ok(view.control('skip', { sequence: 1 }));
  expect((await view.query('after=2&timeout_ms=60000')).bytes.readUInt32LE()).toBe(1);
});
