import { once } from 'node:events';
import { request } from 'node:http';
import { expect, test } from 'vitest';
import { limits } from '../../../services/common/limits.ts';
import { sharedInstallation } from '../../support/installation.ts';

const installation = sharedInstallation({ gateways: 2, workers: 0 });

test.each([
  ['the same gateway', 0],
  ['another gateway', 1],
])('an append outwaits the slow upload of the first of its epoch to %s', async (_where, index) => {
  const client = await installation.newTenant();
  const path = '/v1/stream/slow';
  const headersOf = (id: string, epoch: number, seq: number) => ({
    'content-type': 'text/plain',
    'producer-id': id,
    'producer-epoch': epoch,
    'producer-seq': seq,
  });
  await client.send('PUT', path, undefined, { 'content-type': 'text/plain' });
  for (const id of ['writer', 'stray']) await client.post(path, '.', headersOf(id, 0, 0));
  const first = request(installation.gateways[index].url + path, {
    method: 'POST',
    headers: { ...headersOf('writer', 1, 0), authorization: `Bearer ${client.key}` },
  });
  first.write('first');
  const second = client.post(path, ' second', headersOf('writer', 1, 1));

  // Nothing of this producer's is under way, so each of these is refused after one whole wait.
  const startedAtMs = performance.now();
  for (const seq of [1, 2])
    expect((await client.post(path, '!', headersOf('stray', 1, seq))).status).toBe(400);
  expect(performance.now() - startedAtMs).toBeGreaterThan(2 * limits.gateway.epochStartWaitMs);
  const [answer] = await once(first.end(), 'response');

  expect([answer.resume().statusCode, (await second).status]).toEqual([200, 200]);
  expect((await client.get(path)).text).toBe('..first second');
});
