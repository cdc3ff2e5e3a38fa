import { jetstreamManager } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';
import { expect, onTestFinished, test } from 'vitest';
import { nodeNames, type Cluster } from '../chaos/cluster.ts';
import { confine, ownCluster, patiently } from '../chaos/fixtures.ts';
import { ok } from '../support/http.ts';
import { logAt } from '../support/logs.ts';

async function connectTo(cluster: Cluster, server: string) {
  const { host, username, password } = new URL(cluster.servers.get(server)!.url);
  const connection = await connect({ servers: host, user: username, pass: password });
  onTestFinished(() => connection.close());
  return connection;
}

// A silent cut hands the frame to the other replicas after its leader's death. A reset loses it.
test.for(['silent', 'reset'] as const)(
  "a stream's leader dies mid-append behind a %s cut, and the retry stores the event once",
  async (manner) => {
    const { cluster, client } = await ownCluster(['gateway']);
    const { log_id: id } = await patiently(() => ok(client.post('/logs/orders')));
    const log = logAt(client, 'orders');
    const append = (body: string) => log.append(body, { 'idempotency-key': body });
    const { streams } = await jetstreamManager(await connectTo(cluster, 'nats-1'));
    const { leader, subject } = await patiently(async () => {
      const all = await streams.list().next();
      const stream = all.find(({ config }) => config.republish?.dest === `vf.live.${id}`)!;
      expect(stream.config.num_replicas).toBe(3);
      expect(nodeNames.nats).toContain(stream.cluster?.leader);
      return { leader: stream.cluster!.leader!, subject: stream.config.republish!.src! };
    });
    const freeGateway = confine(cluster, 'gateway', [leader]);
    await patiently(() => ok(append('before')));
    const witness = await connectTo(cluster, leader);
    const frames = witness.subscribe(subject, { max: 1 });
    await witness.flush();

    const healRoutes = cluster.network.cut(leader, manner, (other) => nodeNames.nats.includes(other));
    const first = append('in doubt');
    for await (const { data } of frames) expect(Buffer.from(data).includes('in doubt')).toBe(true);
    await witness.flush();
    await cluster.process(leader).kill();
    healRoutes();
    freeGateway();

    const { status } = await first;
    expect([200, 503]).toContain(status);
    const retry = await patiently(() => ok(append('in doubt')));
    expect(retry).toMatchObject(status === 200 ? { sequence: 2, duplicate: true } : { sequence: 2 });
    await cluster.process(leader).start();
    expect(await patiently(() => ok(append('after')))).toMatchObject({ sequence: 3 });
    expect(await patiently(() => log.bodies())).toEqual(['before', 'in doubt', 'after']);
  },
);
