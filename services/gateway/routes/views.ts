import { Type, type Static } from 'typebox';
import type { Log } from '../../catalog/logs.ts';
import type { View } from '../../catalog/views.ts';
import { limits } from '../../common/limits.ts';
import type { GatewayContext } from '../context.ts';
import { viewNotFound } from '../directory.ts';
import { bytesBody, bytesOf } from '../http/bodies.ts';
import * as shared from '../http/schemas.ts';
import type { App } from '../http/server.ts';
import { describeAll } from './logs.ts';

const { createdAt, epochSecs, exactly, hasMore, id, orNull, text, viewParams: params, whole } = shared;
const tags = ['Views'];
const reader = { access: 'reader' } as const;

const stats = Type.Object({
  view_id: id,
  view_name: Type.String(),
  log_name: Type.String(),
  leader_status: orNull(Type.Enum(['catching_up', 'ready', 'paused', 'failed'])),
  leader_node_id: orNull(Type.String()),
  processed_sequence: whole('The last sequence that the view has applied.'),
  last_sequence: whole("The log's last sequence."),
  snapshot_sequence: whole('Where its newest snapshot stands, or 0.'),
  memory_bytes: whole('0 while it sleeps.'),
  created_at: createdAt,
  version: Type.Integer(),
  pending_version: orNull(Type.Integer()),
  on_error: Type.Enum(['halt', 'skip']),
  skipped_sequences: Type.Array(Type.Integer()),
  error: orNull(text('Why the view has failed, or what keeps going wrong.')),
  failed_sequence: orNull(Type.Integer()),
  error_kind: orNull(text('trap, timeout, stack or memory.')),
});

const schemas = {
  deploy: {
    tags,
    summary: 'Deploy a view',
    description: 'The answer comes once the component is known to load and `init`.',
    params,
    querystring: exactly({
      on_error: Type.Optional(
        Type.Enum(['halt', 'skip'], { description: 'What a poison event does. Defaults to halt.' }),
      ),
    }),
    response: { 200: shared.succeeded({ view_id: id }) },
  },
  list: {
    tags,
    summary: "List a log's views",
    params: shared.logParams,
    querystring: shared.listQuery,
    response: {
      200: Type.Object({
        views: Type.Array(Type.Object({ name: Type.String(), ...stats.properties })),
        has_more: hasMore,
      }),
    },
  },
  stats: { tags, summary: 'Show how a view is doing', params, response: { 200: stats } },
  delete: { tags, summary: 'Delete a view with its snapshots', params, response: shared.done },
};

export function viewRoutes(app: App, context: GatewayContext): void {
  const { catalog, directory, lifecycles, logs } = context;
  const lastSequenceOf = async (log: Log) => (await logs.tip(log)).head.nextSequence - 1;

  const deployConfig = {
    access: 'member',
    body: bytesBody('The component', limits.componentBytesMax),
  } as const;
  app.post('/logs/:log/views/:view', { config: deployConfig, schema: schemas.deploy }, async (request) => {
    const { caller, params, query } = request;
    const log = await directory.currentLog(caller, params.log);
    const view = await lifecycles.views.deploy(
      caller,
      log,
      params.view,
      bytesOf(request),
      query.on_error ?? 'halt',
    );
    return { ...shared.success, view_id: view.id };
  });

  app.get('/logs/:log/views', { config: reader, schema: schemas.list }, async ({ caller, params, query }) => {
    const log = await directory.currentLog(caller, params.log);
    return directory.inTurn(caller, async () => {
      const [page, last] = await Promise.all([
        catalog.views.list(log.id, shared.listQueryOf(query)),
        lastSequenceOf(log),
      ]);
      const describe = async (view: View) => ({
        name: view.name,
        ...(await statsOf(context, view, log, last)),
      });
      return { views: await describeAll(page.items, describe), has_more: page.hasMore };
    });
  });

  app.get('/logs/:log/views/:view/stats', { config: reader, schema: schemas.stats }, ({ caller, params }) =>
    directory.withView(caller, params, (view, log) =>
      directory.lookUp(caller, async () => statsOf(context, view, log, await lastSequenceOf(log))),
    ),
  );

  const deleteOptions = { config: { access: 'member' }, schema: schemas.delete } as const;
  app.delete('/logs/:log/views/:view', deleteOptions, async ({ caller, params }) => {
    const log = await directory.currentLog(caller, params.log);
    return directory.inTurn(caller, async () => {
      const view = await catalog.views.find(log.id, params.view);
      if (!view) throw viewNotFound(log, params.view);
      await lifecycles.views.delete(view);
      return shared.success;
    });
  });
}

async function statsOf(
  { views }: GatewayContext,
  view: View,
  log: Log,
  last: number,
): Promise<Static<typeof stats>> {
  const { record, progress } = await views.status(view.versionId, last);
  const { failure, paused, snapshots } = record;
  const snapshotSequence = snapshots[0]?.sequence ?? 0;
  const running = progress ? (progress.caughtUp ? 'ready' : 'catching_up') : null;
  const processed = failure
    ? failure.sequence - 1
    : (paused?.at ?? progress?.processedSequence ?? snapshotSequence);
  return {
    view_id: view.id,
    view_name: view.name,
    log_name: log.name,
    leader_status: failure ? 'failed' : paused ? 'paused' : running,
    leader_node_id: (progress && record.owner?.nodeId) ?? null,
    processed_sequence: processed,
    last_sequence: Math.max(last, processed),
    snapshot_sequence: snapshotSequence,
    memory_bytes: progress?.memoryBytes ?? 0,
    created_at: epochSecs(view.createdAt),
    version: view.version,
    pending_version: null,
    on_error: record.spec.onError,
    skipped_sequences: record.skips,
    error: failure?.message ?? progress?.trouble ?? null,
    failed_sequence: failure?.sequence ?? null,
    error_kind: failure?.kind ?? null,
  };
}
