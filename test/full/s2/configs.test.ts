import { expect, test } from 'vitest';
import { ok, outcome } from '../../support/http.ts';
import { sharedInstallation } from '../../support/installation.ts';

const installation = sharedInstallation({ workers: 0 });

test.each([
  [{ retention_policy: { age: 0 } }, 422, 'invalid'],
  [{ retention_policy: { age: 2 ** 63 } }, 422, 'invalid'],
  [{ delete_on_empty: { min_age_secs: 2 ** 63 } }, 422, 'invalid'],
  [{ retention_policy: { age: -1 } }, 400, 'bad_json'],
  [{ retention_policy: { age: '1' } }, 400, 'bad_json'],
])('%j gets %i wherever a configuration goes, and changes nothing', async (config, status, code) => {
  const client = await installation.newTenant();
  const send = (method: string, path: string, body?: unknown, more = {}) =>
    client.send(method, `/v1/${path}`, body, { 's2-basin': 'the-basin', ...more });
  await send('PUT', 'basins/the-basin', { config: { create_stream_on_append: true } });
  await send('PUT', 'streams/old', { retention_policy: { age: 1 } });
  const defaults = { default_stream_config: config };

  for (const [method, path, body] of [
    ['POST', 'streams', { stream: 'new', config }],
    ['PUT', 'streams/new', config],
    ['PUT', 'streams/old', config],
    ['PATCH', 'streams/old', config],
    ['POST', 'basins', { basin: 'new-basin', config: defaults }],
    ['PUT', 'basins/new-basin', { config: defaults }],
    ['PATCH', 'basins/the-basin', defaults],
  ] as const)
    expect(await outcome(send(method, path, body)), `${method} ${path}`).toMatchObject({ status, code });
  for (const stream of ['new', 'old']) {
    const header = { 's2-stream-config': JSON.stringify(config) };
    const appending = send('POST', `streams/${stream}/records`, { records: [{}] }, header);
    expect(await outcome(appending)).toMatchObject({ status: 400, code: 'bad_header' });
  }

  expect((await ok(send('GET', 'basins'))).basins).toHaveLength(1);
  expect((await ok(client.get('/logs'))).logs).toMatchObject([
    { last_sequence: 0, retention: { max_age_secs: 1 } },
  ]);
});
