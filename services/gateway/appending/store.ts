import type { Log } from '../../catalog/logs.ts';
import { metrics } from '../../common/metrics.ts';
import { frameBytesOf, type Append, type Receipt } from '../../log/proposals.ts';
import type { Caller } from '../../backend/caller.ts';
import type { GatewayContext } from '../context.ts';

/** Appends within the log's schemas and the tenant's storage quota. Every protocol's appends come through here. */
export async function storeAppend(
  context: GatewayContext,
  caller: Caller,
  log: Log,
  append: Append,
): Promise<Receipt> {
  const { enforcer, logs, nats, usage } = context;
  const startedAtMs = performance.now();
  const bytes = frameBytesOf(append);
  const measuring = loneTrimOf(append) ? undefined : nats.room.admit(bytes);
  if (measuring) await measuring;
  const counted = caller.tenant.quotas.max_storage_bytes !== null && bytes > 0;
  const settle = counted ? await usage.reserve(caller.tenant, bytes) : undefined;
  if (counted) append.overQuota = !settle && !(await makesRoom(context, caller, log, append));
  let receipt: Receipt | undefined;
  try {
    receipt = await (log.schemas ? enforcer : logs).append(log, append);
  } finally {
    settle?.(receipt?.duplicate === false ? bytes + logs.frameOverheadOf(log) : 0);
  }
  metrics.appendSeconds.observe((performance.now() - startedAtMs) / 1000);
  return receipt;
}

function loneTrimOf({ marks }: Append) {
  const control = marks?.length === 1 ? marks[0]!.control : undefined;
  return control?.kind === 'trim' ? control : undefined;
}

/** A trim must go through when the quota is full, since it is the way to make room. */
async function makesRoom({ logs, usage }: GatewayContext, { tenant }: Caller, log: Log, append: Append) {
  const trim = loneTrimOf(append);
  if (!trim || trim.before <= (await logs.tip(log)).head.firstSequence) return false;
  return usage.allowsTrim(tenant, frameBytesOf(append) + logs.frameOverheadOf(log));
}
