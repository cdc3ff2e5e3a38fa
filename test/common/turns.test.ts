import { setImmediate } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Turns } from '../../services/common/turns.ts';

/** Queues one job for each letter, whose tenant it names, and gives the order in which they start. */
async function orderOf(turns: Turns, tenants: string): Promise<string> {
  let order = '';
  const job = (tenant) => turns.run(tenant, () => setImmediate(void (order += tenant)));
  await Promise.all([...tenants].map(job));
  return order;
}

test('a tenant does not wait behind all that another has queued', async () => {
  const turns = new Turns('jobs', { running: 1, waiting: 10, total: 1 });

  expect(await orderOf(turns, 'aaaabbc')).toBe('abcabaa');
});

test('a free place goes to the tenant that holds the fewest', async () => {
  const turns = new Turns('jobs', { running: 3, waiting: 10, total: 4 });
  const [, , , freeB] = await Promise.all([...'aacb'].map((tenant) => turns.take(tenant)));
  const waiting = ['a', 'c'].map((tenant) => turns.take(tenant).then(() => tenant));
  freeB();

  expect(await Promise.race(waiting)).toBe('c');
});

test('one past the limit is refused at once, and a wait that is given up makes room', async () => {
  const turns = new Turns('jobs', { running: 1, waiting: 1 });
  const giveUp = new AbortController();
  const free = await turns.take('a');
  const second = turns.take('a', giveUp.signal);

  await expect(turns.take('a')).rejects.toMatchObject({ code: 'rate_limited', details: { limit: 2 } });
  giveUp.abort(new Error('too late'));
  await expect(second).rejects.toThrow('too late');
  const third = turns.run('a', async () => 'ran');
  free();
  expect(await third).toBe('ran');
});

test('freeing a place twice frees one place', async () => {
  const turns = new Turns('jobs', { running: 1, waiting: 2 });
  const free = await turns.take('a');
  let started = 0;
  for (let count = 0; count < 2; count++) void turns.take('a').then(() => started++);
  free();
  free();
  await setImmediate();

  expect(started).toBe(1);
});
