import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { settingNames } from '../../../services/common/settings.ts';
import { natsEgress } from './configurations.ts';
import { chart, render } from './helm.ts';

const nats = (external: object) => ({
  nats: { external: { url: 'nats://a:4222', egress: natsEgress, ...external } },
});

test.each([
  ['a misspelt value', { gatway: {} }, /gatway/],
  ['no gateways', { gateway: { replicas: 0 } }, /gateway.replicas/],
  ['a number as a tag', { image: { tag: 1.1 } }, /image.tag/],
  ['two NATS servers', { nats: { replicas: 2 } }, /nats.replicas/],
  ['a size without a unit', { nats: { storage: { size: '20' } } }, /storage.size/],
  ['a misspelt setting', { settings: { limits: { cal_ms: 5 } } }, /cal_ms/],
  ['a setting of the wrong type', { settings: { limits: { call_ms: 'long' } } }, /call_ms/],
  ['a secret among the settings', { settings: { admin_key: 'x'.repeat(16) } }, /admin_key/],
  ['one node id for all workers', { settings: { worker: { node_id: 'a' } } }, /node_id/],
  ['a password in the NATS URL', nats({ url: 'nats://a:b@c:4222' }), /external.url/],
  [
    'a password in the Postgres URL',
    { postgres: { external: { url: 'postgres://a:b@c/d' } } },
    /external.url/,
  ],
  ['a certificate without its key', nats({ tls: { certKey: 'tls.crt' } }), /keyKey/],
  ['an egress rule that names no peer', nats({ egress: [{ ports: [{ port: 4222 }] }] }), /egress.0/],
  ['a server that the policy cuts off', nats({ egress: [] }), /Set nats.external.egress/],
  ['a user without a password', nats({ user: 'events' }), /Set both nats.external.user/],
  ['an ingress without a host', { ingress: { enabled: true } }, /Set ingress.host/],
  ['a scraper that the policy cuts off', { podMonitor: { enabled: true } }, /Set networkPolicy.monitorFrom/],
  ['an empty range', { worker: { autoscaling: { enabled: true, minReplicas: 11 } } }, /worker.autoscaling/],
])('%s is refused', async (_what, values, reason) => {
  await expect(render(values)).rejects.toMatchObject({ stderr: expect.stringMatching(reason) });
});

test("the schema offers the product's settings, with every limit and quota", () => {
  const { settings } = JSON.parse(readFileSync(`${chart}/values.schema.json`, 'utf8')).properties;
  const offered = Object.keys(settings.properties).flatMap((name) => {
    const { properties = {}, propertyNames } = settings.properties[name];
    const members: string[] = propertyNames?.enum ?? Object.keys(properties);
    return members.length > 0 ? members.map((member) => `${name}.${member}`) : [name];
  });

  expect(offered.filter((name) => !(settingNames as string[]).includes(name))).toEqual([]);
  expect(settingNames.filter((name) => /^(limits|quotas)\./.test(name) && !offered.includes(name))).toEqual(
    [],
  );
});
