import { expect, test } from 'vitest';
import { whyUnfit } from '../../services/nats/fitness.ts';
import { refusalOf } from '../../services/nats/refusals.ts';

const server = (version: string) => ({ version, jetstream: true, max_payload: 16 * 2 ** 20 });

test.each(['2.11.9', '2.12.7', '2.12.8', '2.12.9', '2.12.9-RC.1'])('NATS %s is refused', (version) => {
  expect(whyUnfit(server(version))).toContain(version);
});

test.each(['2.12.6', '2.12.10', '2.14.0', '2.15.3', '3.0.0'])('NATS %s is taken', (version) => {
  expect(whyUnfit(server(version))).toBeUndefined();
});

test.each([
  [10008, 'JetStream system temporarily unavailable'],
  [10005, 'no suitable peers for placement, peer offline, insufficient storage'],
  [10077, 'store is closed'],
  [10167, 'too many requests'],
])('%i, "%s", is waited out', (code, reason) => {
  expect(refusalOf(code, reason)).toBeUndefined();
});

test.each([
  [10049, 'error creating store for stream', 'file descriptors'],
  [10005, 'no suitable peers for placement, insufficient storage', 'Storage is full'],
  [10077, 'write /data/1.blk: no space left on device', 'Storage is full'],
  [10077, 'write /data/1.blk: input/output error', 'NATS refuses'],
  [10077, 'open /data/2.blk: read-only file system', 'NATS refuses'],
  [10074, 'replicas > 1 not supported in non-clustered mode', 'operator'],
])('%i, "%s", is passed on', (code, reason, advice) => {
  expect(refusalOf(code, reason)?.message).toMatch(reason);
  expect(refusalOf(code, reason)?.message).toMatch(advice);
});
