import { beforeAll, expect, test } from 'vitest';
import { ok, outcome, type Client } from '../support/http.ts';
import { sharedInstallation } from '../support/installation.ts';
import { newLog } from '../support/logs.ts';

const installation = sharedInstallation();
let tenant: Client;
beforeAll(async () => void (tenant = await installation.newTenant()));

async function moodyAfter(events: string[], query = '') {
  const log = await newLog(tenant);
  await ok(log.batch(events.join('\n')));
  return { log, view: await log.deploy('moody', { query }) };
}

test('a poison event halts a view just before it, until it is skipped for good', async () => {
  const { log, view } = await moodyAfter(['a', 'b', 'trap', 'c']);
  const failed = {
    status: 409,
    code: 'view_failed',
    failed_sequence: 3,
    error: expect.stringContaining('told to trap'),
  };

  expect(await outcome(view.query('after=4&timeout_ms=60000'))).toEqual(failed);
  expect(await view.stats()).toMatchObject({
    leader_status: 'failed',
    processed_sequence: 2,
    failed_sequence: 3,
    error_kind: 'trap',
  });
  expect([await view.answer(2), await ok(view.query())]).toEqual([{ count: 2 }, { count: 2 }]);
  await ok(view.control('resume'));
  expect(await outcome(view.query('after=3&timeout_ms=60000'))).toEqual(failed);
  expect(await outcome(view.control('skip', { sequence: 2 }))).toMatchObject({ status: 400 });

  await ok(view.control('skip', { sequence: 3 }));
  expect(await view.answer(4)).toEqual({ count: 3 });
  await ok(view.control('rebuild'));
  await ok(log.append('d'));
  expect(await view.answer(5)).toEqual({ count: 4 });
  expect(await view.stats()).toMatchObject({ leader_status: 'ready', skipped_sequences: [3], error: null });
  expect(await outcome(view.control('skip', { sequence: 5 }))).toMatchObject({ status: 400 });
});

test('on_error=skip skips what traps, and halts at a lack of resources', async () => {
  const { log, view } = await moodyAfter(['trap', 'a', 'trap', 'trap', 'b'], '?on_error=skip');
  expect(await view.answer(5)).toEqual({ count: 2 });

  await ok(log.append('recurse'));
  expect(await outcome(view.query('after=6&timeout_ms=60000'))).toMatchObject({ code: 'view_failed' });
  expect(await view.stats()).toMatchObject({ skipped_sequences: [1, 3, 4], error_kind: 'stack' });
});

test('a guest that traps on its thousandth call, whatever the event, poisons none', async () => {
  const log = await newLog(tenant);
  await ok(log.batch('x\n'.repeat(3_500)));
  const view = await log.deploy('aging', { query: '?on_error=skip' });

  expect(await view.answer(3_500)).toEqual({ count: 3_500 });
  expect(await view.stats()).toMatchObject({ leader_status: 'ready', skipped_sequences: [] });
});

test('a paused view answers from where it stands, and goes on when resumed', async () => {
  const { log, view } = await moodyAfter(['a']);
  await view.answer(1);
  await ok(view.control('pause'));
  await ok(log.append('b'));

  expect(await outcome(view.query('after=2'))).toMatchObject({ status: 409, code: 'view_paused' });
  expect(await view.stats()).toMatchObject({
    leader_status: 'paused',
    processed_sequence: 1,
    last_sequence: 2,
  });
  expect(await ok(view.query())).toEqual({ count: 1 });
  await ok(view.control('resume'));
  expect(await view.answer(2)).toEqual({ count: 2 });
});

test('output shows each line once with its sequence, also across a reload', async () => {
  const { view } = await moodyAfter(['say one', 'x', 'say <b>two</b>']);
  await view.answer(3);
  expect((await view.query('', 'trap')).status).toBe(422);
  await view.answer(3);

  const { lines } = await ok(tenant.get(`${view.path}/output`));
  expect(lines.filter(({ stream }) => stream === 'stdout')).toEqual([
    { stream: 'stdout', sequence: 1, text: 'one' },
    { stream: 'stdout', sequence: 3, text: '<b>two</b>' },
  ]);
});
