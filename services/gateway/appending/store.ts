import type { Log } from '../../catalog/logs.ts';
import { metrics } from '../../common/metrics.ts';
import { frameBytesOf, type Append, type Receipt } from '../../log/proposals.ts';
import type { Caller } from '../../backend/caller.ts';
import type { GatewayContext } from '../context.ts';

/** Appends within the log's schemas and the tenant's storage quota. Every protocol's appends come through here. */
export async function storeAppend(
  { enforcer, logs, nats, usage }: GatewayContext,
  { tenant }: Caller,
  log: Log,
  append: Append,
): Promise<Receipt> {
  const startedAtMs = performance.now();
  // A trim must go through when the quota is full, since it is the way to make room.
  const onlyTrims = append.marks?.length === 1 && append.marks[0]!.control?.kind === 'trim';
  const measuring = onlyTrims ? undefined : nats.room.admit(frameBytesOf(append));
  if (measuring) await measuring;
  const bytes = tenant.quotas.max_storage_bytes === null || onlyTrims ? 0 : frameBytesOf(append);
  if (bytes > 0) append.overQuota = await usage.isFull(tenant, bytes);
  let receipt: Receipt | undefined;
  try {
    receipt = await (log.schemas ? enforcer : logs).append(log, append);
  } finally {
    if (bytes > 0 && !append.overQuota && receipt?.duplicate !== false) usage.refund(tenant, bytes);
  }
  metrics.appendSeconds.observe((performance.now() - startedAtMs) / 1000);
  return receipt;
}
