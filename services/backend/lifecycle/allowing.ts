import { limits } from '../../common/limits.ts';
import type { Service } from '../../common/service.ts';
import { serveAllowance, type Growth } from '../../views/allowance.ts';
import type { Backend } from '../backend.ts';

/** Tells workers whether what they are about to store fits its tenant's `max_storage_bytes`. */
export function allowGrowth(backend: Backend): Service {
  return serveAllowance(backend.nats, backend.logger, (growth) => fits(backend, growth));
}

async function fits({ catalog, directory, usage }: Backend, growth: Growth): Promise<boolean> {
  const { tenantId, bytes, of, freedBytes = 0 } = growth;
  const tenant = await directory.tenants.get(tenantId);
  const quota = tenant?.quotas.max_storage_bytes ?? null;
  if (!tenant || quota === null) return true;
  const margin = of === 'state' ? quota * limits.views.quotaMargin : 0;
  // Programs are a cache, which usage leaves out. Each is about as large as its component.
  const programBytes = of === 'program' ? (await catalog.tenants.counts(tenantId)).componentBytes : 0;
  const usedMax = quota + margin + freedBytes - Math.max(bytes, programBytes);
  const quotas = { ...tenant.quotas, max_storage_bytes: usedMax };
  return !(await usage.isFull({ ...tenant, quotas }, of === 'program' ? 0 : bytes));
}
