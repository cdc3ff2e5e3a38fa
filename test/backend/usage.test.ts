import { setImmediate } from 'node:timers/promises';
import { afterEach, expect, test, vi } from 'vitest';
import { Usage } from '../../services/backend/usage.ts';
import type { Tenant } from '../../services/catalog/tenants.ts';

afterEach(() => void vi.restoreAllMocks());

const tenant = { id: 'acme', quotas: { max_storage_bytes: 3_000 } } as Tenant;

test.each([
  ['answers after NATS', () => setImmediate({ componentBytes: 50_000 })],
  ['fails', () => Promise.reject(new Error('down'))],
  ['never answers', () => new Promise(() => {})],
])('a component that was just deployed counts while the catalog %s', async (_how, count) => {
  const clock = vi.spyOn(performance, 'now').mockReturnValue(0);
  const counts = vi.fn().mockResolvedValue({ componentBytes: 0 });
  const parts = [{ tenants: { counts } }, { storedBytes: async () => 0 }, { snapshotBytes: () => 0 }];
  const usage = new Usage(...(parts as unknown as ConstructorParameters<typeof Usage>));
  expect(await usage.admitsComponent(tenant, 50_000)).toBe(true);

  counts.mockImplementation(count);
  clock.mockReturnValue(10_000);
  expect(await usage.admitsComponent(tenant, 50_000)).toBe(false);

  counts.mockResolvedValue({ componentBytes: 0 });
  clock.mockReturnValue(20_000);
  expect(await usage.admitsComponent(tenant, 50_000)).toBe(true);
});
