import type { Log } from '../../catalog/logs.ts';
import { hasCode, storageQuotaUsed } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import { metrics } from '../../common/metrics.ts';
import { countEvents, frameBytesOf, type Append, type Receipt } from '../../log/proposals.ts';
import { storeIsFull } from '../../nats/room.ts';
import type { Caller } from '../../backend/caller.ts';
import type { GatewayContext } from '../context.ts';

/**
 * Appends within the log's schemas, the tenant's quota and the store's room. Every protocol's appends come
 * through here. One that does not fit still goes to the writer, who alone knows whether it is a repeat.
 */
export async function storeAppend(
  context: GatewayContext,
  caller: Caller,
  log: Log,
  append: Append,
): Promise<Receipt> {
  const { enforcer, logs, nats, usage } = context;
  const startedAtMs = performance.now();
  const bytes = frameBytesOf(append);
  nats.throttle.count(caller.tenant.id, limits.bulk.eventBytes * countEvents(append));
  const quota = caller.tenant.quotas.max_storage_bytes;
  const admitting = bytes === 0 || nats.room.admit(bytes, 'append');
  let hasRoom = admitting === true || (await admitting);
  let settle: ((stored: number) => void) | undefined;
  let receipt: Receipt | undefined;
  try {
    // Measuring is also how a tenant's trims earn back their allowance.
    const counted = bytes > 0 && (quota !== null || (!hasRoom && loneTrimOf(append) !== undefined));
    if (counted) settle = await usage.reserve(caller.tenant, bytes);
    append.overQuota = !hasRoom || (counted && !settle);
    if (append.overQuota && (await makesRoom(context, caller, log, append))) {
      hasRoom ||= await nats.room.admit(bytes, 'trim');
      append.overQuota = !hasRoom;
    }
    receipt = await (log.schemas ? enforcer : logs).append(log, append);
  } catch (error) {
    if (!hasCode(error, 'quota_exceeded')) throw error;
    throw hasRoom ? storageQuotaUsed(quota) : storeIsFull();
  } finally {
    if (hasRoom) nats.room.settle(bytes);
    settle?.(receipt?.duplicate === false ? bytes + logs.frameOverheadOf(log) : 0);
  }
  metrics.appendSeconds.observe((performance.now() - startedAtMs) / 1000);
  return receipt;
}

function loneTrimOf({ marks }: Append) {
  const control = marks?.length === 1 ? marks[0]!.control : undefined;
  return control?.kind === 'trim' ? control : undefined;
}

/** A trim must go through when the quota or the store is full, since it is the way to make room. */
async function makesRoom({ logs, usage }: GatewayContext, { tenant }: Caller, log: Log, append: Append) {
  const trim = loneTrimOf(append);
  if (!trim || trim.before <= (await logs.tip(log)).head.firstSequence) return false;
  return usage.allowsTrim(tenant, frameBytesOf(append) + logs.frameOverheadOf(log));
}
