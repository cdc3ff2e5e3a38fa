import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { Client, ok } from '../support/http.ts';
import { ownInstallation } from '../support/installation.ts';
import { newLog } from '../support/logs.ts';
import { metricOf } from '../support/storage.ts';

async function startCollector() {
  const spans = [];
  const server = createServer(async (request, response) => {
    const { resourceSpans } = await json(request);
    spans.push(...resourceSpans.flatMap(({ scopeSpans }) => scopeSpans.flatMap((scope) => scope.spans)));
    response.end('{}');
  }).listen(0, '127.0.0.1');
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, 'listening');
  return { spans, url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/v1/traces` };
}

test("metrics, traces and request ids tell what happened, without a tenant's text", async () => {
  const collector = await startCollector();
  const installation = await ownInstallation({
    env: { VIEWFOLD_MONITOR_PORT: 0, VIEWFOLD_TRACING_URL: collector.url },
  });
  const [[gateway], [worker]] = [installation.gateways, installation.workers];
  const log = await newLog(await installation.newTenant(), 'private-log');
  const view = await log.deploy('saboteur', { name: 'private-view' });
  await ok(log.batch('a\nb\nc'));
  const [traceId, parentSpanId] = ['ab'.repeat(16), 'cd'.repeat(8)];
  const headers = { traceparent: `00-${traceId}-${parentSpanId}-01`, 'x-request-id': 'mine-1' };
  const answer = await log.client.post(`${view.path}/query?after=3&timeout_ms=60000`, '', headers);
  const failure = await view.query('', 't');
  await view.answer(3);

  expect([answer, failure].map((it) => it.headers['x-request-id'])).toEqual([
    'mine-1',
    expect.stringMatching(/^\w+-\w+$/),
  ]);
  const expected = [
    [gateway, 'append_seconds_count', 1],
    [gateway, 'query_seconds_count', 2],
    [gateway, 'frame_events_sum', 3],
    // The deploy proves the trim point with an empty one.
    [gateway, 'frame_bytes_count', 2],
    [gateway, 'errors_total{code="query_failed"}', 1],
    [worker, 'elections_total', 1],
    [worker, 'views{state="loaded"}', 1],
    [worker, 'guest_failures_total{call="query",kind="trap"}', 1],
  ] as const;
  for (const [process, name, value] of expected) expect(await metricOf(process, name), name).toBe(value);
  const monitor = new Client((await worker.ready()).monitor_url);
  expect((await monitor.get('/metrics')).text).toMatch(
    /^viewfold_view_lag_events\{tenant="[\w-]+",view="[\w-]+"\} 0$/m,
  );
  expect((await monitor.get('/readyz')).status).toBe(200);
  expect((await log.client.get('/metrics')).status).toBe(404);

  const trace = () =>
    collector.spans.filter((span) => span.traceId === traceId).sort((a, b) => b.name.length - a.name.length);
  await expect.poll(trace).toHaveLength(2);
  expect(trace()).toMatchObject([
    { name: 'POST /logs/:log/views/:view/query', parentSpanId },
    { name: 'query', parentSpanId: trace()[0].spanId },
  ]);
  expect(JSON.stringify(collector.spans)).not.toContain('private-');
});
