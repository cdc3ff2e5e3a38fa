/** The protocol's own tests, all but the opt-in ones for subscriptions. */
import { runConformanceTests } from '@durable-streams/server-conformance-tests';
import { afterAll, beforeAll, vi } from 'vitest';
import { sharedInstallation } from '../../support/installation.ts';

const installation = sharedInstallation({ workers: 0, env: { VIEWFOLD_LONG_POLL_MS: '2000' } });
const options = { baseUrl: '' };

beforeAll(async () => {
  const { url, key } = await installation.newTenant();
  const { fetch } = globalThis;
  options.baseUrl = url;
  vi.stubGlobal('fetch', (input: string | URL, init: RequestInit = {}) => {
    const headers = new Headers(init.headers);
    headers.set('authorization', `Bearer ${key}`);
    return fetch(input, { ...init, headers });
  });
});

afterAll(() => void vi.unstubAllGlobals());

runConformanceTests(options);
