/** The protocol's own tests, all but the opt-in ones for subscriptions. */
import { runConformanceTests } from '@durable-streams/server-conformance-tests';
import { afterAll, beforeAll, vi } from 'vitest';
import { sharedInstallation } from '../../support/installation.ts';

// Vitest's defaults, which the suite is written for, in place of ours.
vi.setConfig({ testTimeout: 5_000 });

const installation = sharedInstallation({ workers: 0 });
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
