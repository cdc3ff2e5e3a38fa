import { Type, type Static } from 'typebox';
import type { Log } from '../../catalog/logs.ts';
import type { View } from '../../catalog/views.ts';
import { hasCode } from '../../common/errors.ts';
import { retryAtMsOf, savedSequenceOf } from '../../views/record.ts';
import { sizeWarningOf } from '../../views/size-warning.ts';
import type { GatewayContext } from '../context.ts';
import { createdAt, epochSecs, id, orNull, text, whole } from '../http/schemas.ts';

const forgetful =
  'Its snapshot leaves something out, so its answers may be wrong after any reload. Audit it.';

const versionStats = Type.Object({
  version: Type.Integer(),
  leader_status: orNull(Type.Enum(['catching_up', 'ready', 'paused', 'failed'])),
  leader_node_id: orNull(Type.String()),
  processed_sequence: whole('The last sequence that it has applied.'),
  snapshot_sequence: whole('Where its newest snapshot stands, or 0.'),
  memory_bytes: whole('0 while it sleeps.'),
  on_error: Type.Enum(['halt', 'skip']),
  types: orNull(Type.Array(Type.String())),
  skipped_sequences: Type.Array(Type.Integer()),
  error: orNull(text('Why it has failed, or what keeps going wrong.')),
  warning: orNull(text('That its state is growing too large, or that its snapshot leaves something out.')),
  failed_sequence: orNull(Type.Integer()),
  error_kind: orNull(text('trap, timeout, stack or memory.')),
  retry_at: orNull(whole('When a view that has failed tries again by itself, in seconds since 1970.')),
});

export const stats = Type.Object({
  view_id: id,
  view_name: Type.String(),
  log_name: Type.String(),
  last_sequence: whole("The log's last sequence."),
  created_at: createdAt,
  ...versionStats.properties,
  pending_version: orNull(Type.Integer()),
  previous_version: orNull(Type.Integer()),
  pending: orNull(versionStats),
});

export async function statsOf(
  context: GatewayContext,
  view: View,
  log: Log,
  last: number,
): Promise<Static<typeof stats>> {
  const [current, pending] = await Promise.all([
    statsOfVersion(context, { id: view.versionId, version: view.version }, last),
    view.pending &&
      statsOfVersion(context, view.pending, last).catch((error: unknown) => {
        if (hasCode(error, 'view_not_found')) return null;
        throw error;
      }),
  ]);
  return {
    view_id: view.id,
    view_name: view.name,
    log_name: log.name,
    last_sequence: Math.max(last, current.processed_sequence),
    created_at: epochSecs(view.createdAt),
    ...current,
    pending_version: pending?.version ?? null,
    previous_version: view.previous?.version ?? null,
    pending,
  };
}

async function statsOfVersion(
  { views, settings }: GatewayContext,
  { id, version }: { id: string; version: number },
  last: number,
) {
  const { record, progress } = await views.status(id, last);
  const { failure, paused, spec } = record;
  const saved = savedSequenceOf(record);
  const retryAtMs = retryAtMsOf(record);
  const memoryBytes = progress?.lastMemoryBytes ?? progress?.memoryBytes ?? 0;
  const running = progress ? (progress.caughtUp ? 'ready' : 'catching_up') : null;
  return {
    version,
    leader_status: failure ? 'failed' : paused ? 'paused' : running,
    leader_node_id: (progress && record.owner?.nodeId) ?? null,
    processed_sequence: failure ? failure.sequence - 1 : (paused?.at ?? progress?.processedSequence ?? saved),
    snapshot_sequence: saved,
    memory_bytes: progress?.memoryBytes ?? 0,
    on_error: spec.onError,
    types: spec.types ?? null,
    skipped_sequences: record.skips,
    error: failure?.message ?? progress?.trouble ?? null,
    warning: record.forgetful
      ? forgetful
      : (sizeWarningOf(record, memoryBytes, settings['limits.snapshot_bytes']) ?? null),
    failed_sequence: failure?.sequence ?? null,
    error_kind: failure?.kind ?? null,
    retry_at: retryAtMs === undefined ? null : Math.ceil(Math.max(retryAtMs, Date.now()) / 1000),
  } satisfies Static<typeof versionStats>;
}
