import { expect, test } from 'vitest';
import { Viewfold, type ViewfoldError } from '../../../sdk/typescript/index.ts';
import { guest } from '../../support/guests.ts';
import { ok } from '../../support/http.ts';
import { sharedInstallation } from '../../support/installation.ts';
import { ascending, logAt, range } from '../../support/logs.ts';
import { countIn, newClient, recordingFetch } from '../../support/sdk.ts';

const installation = sharedInstallation();

/** A gateway of its own, which can be started again at the same address. */
async function restartableGateway() {
  let running = installation.run(['gateway', '--port', '0', '--json']);
  const { url } = await running.ready();
  return {
    url,
    end: (how: 'stop' | 'kill') => running[how](),
    start: () => (running = installation.run(['gateway', '--port', new URL(url).port, '--json'])).ready(),
  };
}

async function countedLog(viewfold: Viewfold) {
  const log = await viewfold.log('orders').create();
  await log.view('count').create(await guest('tiny'));
  return log;
}

test('an expired token is renewed, and a watch outlives it', async () => {
  const { url } = await installation.addGateway({ VIEWFOLD_TOKEN_TTL_SECS: 2 });
  const recorded = recordingFetch();
  const { viewfold, another } = await newClient(installation, { url, fetch: recorded.fetch });
  const log = await countedLog(viewfold);
  const watch = log.view('count').watch();
  expect((await watch.next()).value).toMatchObject({ sequence: 0 });
  const tokens: string[] = [];
  const issuer = another({ url });
  const token = async () => tokens[tokens.push((await issuer.createToken()).accessToken) - 1]!;
  const provided = new Viewfold({ url, token }).log('orders');
  await provided.info();
  const fixed = new Viewfold({ url, token: await token() });

  await expect.poll(() => fixed.logs().catch((error) => error.message)).toMatch(/expired/);
  const [issued, provisions] = [recorded.matching('/auth/token').length, tokens.length];
  await Promise.all(range(20).map(() => log.info()));
  expect(await provided.append('a')).toMatchObject({ sequence: 1 });

  // Calls share a renewal. On a slow machine a token this short can expire once more meanwhile.
  expect(recorded.matching('/auth/token').length - issued).toBeOneOf([1, 2, 3]);
  expect(tokens.length).toBeGreaterThan(provisions);
  expect((await watch.next()).value).toMatchObject({ sequence: 1 });
  await watch.return();
});

test.each(['stop', 'kill'] as const)(
  'a watch and an append survive a gateway that is told to %s',
  async (how) => {
    const gateway = await restartableGateway();
    const { viewfold, another, http } = await newClient(installation);
    const log = await countedLog(viewfold);
    const failures: ViewfoldError[] = [];
    const client = another({ url: gateway.url, retryMs: 60_000, onRetry: (error) => failures.push(error) });
    const counts: number[] = [];
    const watching = (async () => {
      for await (const answer of client.log('orders').view('count').watch()) {
        if (counts.push(countIn(answer)) === 3) break;
      }
    })();
    await expect.poll(() => counts).toEqual([0]);

    await gateway.end(how);
    expect(await client.isReady()).toBe(false);
    await log.append('while it is down');
    await gateway.start();
    await expect.poll(() => counts).toEqual([0, 1]);

    await gateway.end(how);
    const appending = client.log('orders').append('sent while it is down');
    await gateway.start();
    await Promise.all([appending, watching]);

    expect(counts).toEqual([0, 1, 2]);
    expect(failures).toContainEqual(expect.objectContaining({ code: 'connection_failed' }));
    expect(await logAt(http, 'orders').lastSequence()).toBe(2);
    await gateway.end('kill');
  },
);

test('a watch ends when it is aborted, its key is revoked, or its view is deleted', async () => {
  const { viewfold, another } = await newClient(installation);
  const view = (await countedLog(viewfold)).view('count');
  const key = await viewfold.keys.create('page', { role: 'reader' });
  const leaving = new AbortController();
  const aborted = view.watch('', { signal: leaving.signal });
  const revoked = another({ apiKey: key.apiKey }).log('orders').view('count').watch();
  const deleted = view.watch();
  await Promise.all([aborted.next(), revoked.next(), deleted.next()]);

  const next = aborted.next();
  leaving.abort(new Error('enough'));
  await expect(next).rejects.toThrow('enough');
  await viewfold.keys.revoke(key.apiKeyId);
  await expect(revoked.next()).rejects.toMatchObject({ name: 'AccessError' });
  await view.delete();
  await expect(deleted.next()).rejects.toMatchObject({ code: 'view_not_found' });
  await expect(view.watch().next()).rejects.toMatchObject({ code: 'view_not_found', status: 404 });
});

test('a gateway that hangs is given up on, and one that is gone leaves no doubt', async () => {
  const gateway = await installation.addGateway();
  const { another } = await newClient(installation);
  await another().log('orders').create();
  const log = another({ url: gateway.url, retryMs: 0, requestTimeoutMs: 3_000 }).log('orders');
  await log.append('a');

  gateway.pause();
  await expect(log.append('b')).rejects.toMatchObject({
    message: expect.stringContaining('timed out after 3000 ms'),
    outcomeUnknown: true,
  });
  await gateway.kill();
  await expect
    .poll(() => log.append('c').catch((error) => error))
    .toMatchObject({ message: expect.stringContaining('ECONNREFUSED'), outcomeUnknown: false });
});

test('a rate limit is waited out for as long as Retry-After says', async () => {
  const delays: number[] = [];
  const { viewfold, http } = await newClient(installation, { onRetry: (_error, ms) => delays.push(ms) });
  const log = await viewfold.log('orders').create();
  await ok(installation.admin.patch(`/admin/tenants/${http.id}`, { quotas: { requests_per_sec: 20 } }));

  const stored = await Promise.all(range(50).map((number) => log.append(number)));

  expect(ascending(stored.map(({ sequence }) => sequence))).toEqual(range(50));
  expect(ascending(delays)[0]).toBeGreaterThanOrEqual(1_000);
});

test('a list goes on past its first page, also among keys of one name', async () => {
  const { viewfold } = await newClient(installation, {}, { max_keys: null });
  const made = new Set<string>();
  for (let round = 0; round < 101; round++) {
    const keys = await Promise.all(range(10).map(() => viewfold.keys.create('same')));
    for (const { apiKeyId } of keys) made.add(apiKeyId);
  }

  const listed = await viewfold.keys.list({ prefix: 'same' });
  expect(listed.map(({ apiKeyId }) => apiKeyId)).toEqual([...made].sort());
  expect(await viewfold.keys.list({ limit: 1_001 })).toHaveLength(1_001);
});
