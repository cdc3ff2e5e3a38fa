/** A NATS server that has lost the other two keeps its clients, and answers their reads from what it has. */
import { expect, test } from 'vitest';
import { sleep } from '../../services/common/waiting.ts';
import { nodeNames } from '../chaos/cluster.ts';
import { confine, ownCluster, patiently } from '../chaos/fixtures.ts';
import { ok } from '../support/http.ts';
import { logAt } from '../support/logs.ts';

const isNats = (node: string) => nodeNames.nats.includes(node);

test('a gateway leaves a cut-off server by itself', async () => {
  const { cluster, client } = await ownCluster(['gateway']);
  await patiently(() => ok(client.post('/logs/orders')));
  const append = (body: string) => ok(logAt(client, 'orders').append(body, { 'idempotency-key': body }));
  const freeGateway = confine(cluster, 'gateway', ['nats-1']);
  await patiently(() => append('before'));

  cluster.network.cut('nats-1', 'silent', isNats);
  freeGateway();

  expect(await patiently(() => append('during'))).toMatchObject({ sequence: 2 });
});

test('a revoked key stops working at a gateway whose server is cut off', async () => {
  const { cluster, client } = await ownCluster(['majority', 'minority']);
  confine(cluster, 'majority', ['nats-2', 'nats-3']);
  confine(cluster, 'minority', ['nats-1']);
  const minority = client.at(cluster.gateways.get('minority')!);
  await patiently(() => ok(minority.post('/logs/orders')));
  const { api_key_id: id, api_key } = await ok(client.post('/keys', { name: 'doomed' }));
  const useKey = () => minority.as(undefined).post('/auth/token', { api_key });
  await ok(useKey());
  // A new replica starts to answer reads a few seconds after it has caught up, and gives no sign of it.
  await sleep(5_000);

  // After a reset the server knows that it is alone, and passes no read on to the others.
  cluster.network.cut('nats-1', 'reset', isNats);
  await patiently(() => ok(client.delete(`/keys/${id}`)));
  // The time that the API allows itself.
  await sleep(2_000);

  expect((await useKey()).status).toBe(401);
});

test('a revocation that could not be published reaches the other gateways once it can', async () => {
  const { cluster, client } = await ownCluster(['revoking', 'other']);
  const other = client.at(cluster.gateways.get('other')!);
  const { api_key_id: id, api_key } = await ok(client.post('/keys', { name: 'doomed' }));
  const useKey = () => other.as(undefined).post('/auth/token', { api_key });
  await ok(useKey());
  const heal = confine(cluster, 'revoking', []);
  await ok(client.delete(`/keys/${id}`));

  // So that NATS is the only way to learn of it.
  cluster.network.cut('other', 'reset', (node) => node === 'postgres');
  heal();

  await expect.poll(async () => (await useKey()).status).toBe(401);
});
