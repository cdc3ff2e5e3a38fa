/** One tenant's allowances add up to the gateway's connections here, and must still leave room. */
import { once } from 'node:events';
import { connect as connectHttp2 } from 'node:http2';
import { connect } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { ok, type Client } from '../support/http.ts';
import { sharedInstallation } from '../support/installation.ts';
import { newLog, range } from '../support/logs.ts';

const installation = sharedInstallation({
  env: {
    VIEWFOLD_LIMITS_STREAMS_PER_TENANT: 40,
    VIEWFOLD_LIMITS_WAITING_QUERIES_PER_TENANT: 40,
    VIEWFOLD_LIMITS_CONNECTIONS: 80,
  },
});

/** A request on a new connection, which stays open. Its status is 0 if it is closed without an answer. */
function ask(client: Client, line?: string, rest = '\r\n') {
  const socket = connect(Number(new URL(client.url).port), '127.0.0.1').on('error', () => {});
  onTestFinished(() => void socket.destroy());
  if (line) socket.write(`${line} HTTP/1.1\r\nAuthorization: Bearer ${client.key}\r\n${rest}`);
  const status = new Promise<number>((resolve) =>
    socket.on('data', (head) => resolve(Number(`${head}`.split(' ')[1]))).on('close', () => resolve(0)),
  );
  return { socket, status };
}

/** Resolves once that many have been refused. */
function refusalsOf(statuses: Promise<number>[], count: number) {
  const seen: number[] = [];
  for (const status of statuses) void status.then((each) => seen.push(each));
  return expect.poll(() => seen).toEqual(Array(count).fill(429));
}

test('a tenant that uses all its allowances leaves room for others, and for revoking its key', async () => {
  const [owner, calm] = [await installation.newTenant(), await installation.newTenant()];
  const log = await newLog(owner);
  const view = await log.deploy('tiny');
  await ok(log.append('x'));
  const { api_key, api_key_id } = await ok(owner.post('/keys', { name: 'leaked' }));
  const leaked = owner.as(api_key);
  const reads = range(40).map(() =>
    ask(leaked, `GET ${log.path}/events`, 'Accept: text/event-stream\r\n\r\n'),
  );
  expect(await Promise.all(reads.map(({ status }) => status))).toEqual(Array(40).fill(200));
  const query = () => ask(leaked, `POST ${view.path}/query?after=2&timeout_ms=60000`).status;

  // Three fifths of 80 are 48.
  await refusalsOf(range(20).map(query), 12);
  // One by one, since a full gateway may close one of a burst before it has read whose that is.
  for (const _ of range(20)) expect(await query()).toBe(429);

  expect(await ask(calm, 'GET /logs').status).toBe(200);
  expect(await ask(owner, 'GET /logs').status).toBe(429);
  expect(reads.filter(({ socket }) => socket.destroyed)).toEqual([]);
  expect(await ask(owner, `DELETE /keys/${api_key_id}`).status).toBe(200);
  await expect.poll(() => ask(owner, 'GET /logs').status).toBe(200);
});

test.each([
  ['idle', 'GET /logs', '\r\n'],
  ['silent', undefined, ''],
  ['halfway through their headers', 'GET /logs', ''],
  ['halfway through a body', 'POST /logs', 'Content-Length: 9\r\n\r\n{'],
  ['halfway through signing in', 'POST /auth/token', 'Content-Length: 9\r\n\r\n{'],
])('connections that are %s give way to a neighbour', async (what, line, rest) => {
  const [noisy, calm] = [await installation.newTenant(), await installation.newTenant()];
  const held: ReturnType<typeof ask>[] = [];
  for (const _ of range(100)) {
    held.push(ask(noisy, line, rest));
    await (what === 'idle' ? held.at(-1)!.status : once(held.at(-1)!.socket, 'connect'));
  }
  await expect.poll(() => held.filter(({ socket }) => !socket.destroyed).length).toBeLessThanOrEqual(80);

  expect(await ask(calm, 'GET /logs').status).toBe(200);
});

test("a tenant's streams of HTTP/2 have the same share, and its refused ones give way", async () => {
  const [noisy, calm] = [await installation.newTenant(), await installation.newTenant()];
  const over = (client: Client) => {
    const session = connectHttp2(client.url).on('error', () => {});
    onTestFinished(() => session.destroy());
    return (method: string) => {
      const headers = { ':method': method, ':path': '/v1/basins', authorization: `Bearer ${client.key}` };
      const stream = session.request(headers).on('error', () => {});
      return new Promise<number>((resolve) =>
        stream.on('response', (answer) => resolve(answer[':status']!)).on('close', () => resolve(0)),
      );
    };
  };
  const send = over(noisy);
  // Their bodies never come.
  await refusalsOf(
    range(80).map(() => send('POST')),
    32,
  );

  expect(await over(calm)('GET')).toBe(200);
});

test('requests that wait behind another on a connection give their share back when it closes', async () => {
  const tenant = await installation.newTenant();
  const { path } = await newLog(tenant);
  const next = `GET ${path}/events?wait_ms=60000 HTTP/1.1\r\nAuthorization: Bearer ${tenant.key}\r\n\r\n`;
  const { socket } = ask(tenant, `GET ${path}/events?wait_ms=60000`, `\r\n${next.repeat(60)}`);
  await expect.poll(() => ask(tenant, 'GET /logs').status).toBe(429);

  socket.destroy();

  await expect.poll(() => ask(tenant, 'GET /logs').status).toBe(200);
});
