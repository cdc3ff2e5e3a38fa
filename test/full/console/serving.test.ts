import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { guest } from '../../support/guests.ts';
import { sharedConsole } from './fixtures.ts';

const { installation, open, newTenant } = sharedConsole();

/** The origin of an application's own page. */
async function blankSite(): Promise<string> {
  const server = createServer((_request, response) => response.setHeader('content-type', 'text/html').end());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

test('the console comes under a strict policy, and is not sent twice', async () => {
  const { url } = installation.gateways[0]!;
  const { headers } = await fetch(`${url}/console`);
  expect(headers.get('content-security-policy')).toMatch(/^default-src 'none';.*trusted-types 'none'$/);
  expect(headers.get('content-security-policy')).not.toMatch(/unsafe|\*|http|data:/);
  expect(headers.get('x-content-type-options')).toBe('nosniff');
  expect((await fetch(`${url}/console`, { headers: { 'if-none-match': headers.get('etag')! } })).status).toBe(
    304,
  );
  expect((await fetch(`${url}/console/other.js`)).status).toBe(404);
});

test('only the origins in the setting can call the API from a page', async () => {
  const [allowed, other] = [await blankSite(), await blankSite()];
  const opened = await installation.addGateway({ VIEWFOLD_CORS_ORIGINS: `https://app.example, ${allowed}` });
  const { http, log } = await newTenant();
  await log.view('tiny').deploy(await guest('tiny'));
  const callFrom = async (origin: string, gateway: string) =>
    (await open(origin)).evaluate(
      async ([url, key]) => {
        const headers = { authorization: `Bearer ${key}`, 'ce-source': 'page' };
        const post = (path: string) => fetch(`${url}/logs/${path}`, { method: 'POST', headers });
        try {
          return [
            (await post('orders/append')).status,
            (await post('orders/views/tiny/query?after=1')).headers.get('viewfold-sequence'),
            (await post('orders/views/tiny/watch')).status,
            (await post('missing/append')).status,
          ];
        } catch {
          return 'refused';
        }
      },
      [gateway, http.key],
    );

  expect(await callFrom(allowed, opened.url)).toEqual([200, '1', 200, 404]);
  expect(await callFrom(other, opened.url)).toBe('refused');
  expect(await callFrom(allowed, http.url)).toBe('refused');
  expect((await log.info()).lastSequence).toBe(1);
});
