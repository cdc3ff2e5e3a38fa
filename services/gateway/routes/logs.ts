import pLimit from 'p-limit';
import { Type, type Static } from 'typebox';
import type { Log, LogSettings } from '../../catalog/logs.ts';
import { hasCode } from '../../common/errors.ts';
import type { GatewayContext } from '../context.ts';
import { logNotFound } from '../../backend/directory.ts';
import * as shared from '../http/schemas.ts';
import type { App } from '../http/server.ts';
import { describeLog, description, logName as name, retention, windowSecs } from './log-description.ts';

const { exactly, hasMore, id, logParams: params } = shared;
const tags = ['Logs'];
const reader = { access: 'reader' } as const;
const member = { access: 'member' } as const;

export const settings = exactly({
  duplicate_window_secs: Type.Optional(
    Type.Union([windowSecs, Type.Null({ description: "The installation's default." })]),
  ),
  retention: Type.Optional(
    Type.Union([exactly(Type.Partial(Type.Object(retention)).properties), Type.Null()], {
      description:
        "Replaces all three bounds. Null lifts a bound, and one that is left out follows the installation's.",
    }),
  ),
});
const created = { 200: shared.succeeded({ log_id: id }) };

const schemas = {
  create: {
    tags,
    summary: 'Create a log',
    body: exactly({ name, ...settings.properties }),
    response: created,
  },
  createNamed: {
    tags,
    summary: 'Create a log by its name',
    description: 'The body is optional.',
    params: Type.Object({ log: name }),
    body: settings,
    response: created,
  },
  list: {
    tags,
    summary: 'List logs',
    querystring: shared.listQuery,
    response: { 200: Type.Object({ logs: Type.Array(description), has_more: hasMore }) },
  },
  get: { tags, summary: 'Describe a log', params, response: { 200: description } },
  update: {
    tags,
    summary: "Change a log's settings",
    params,
    body: settings,
    response: { 200: description },
  },
  delete: { tags, summary: 'Delete a log with its events and views', params, response: shared.done },
};

export function logRoutes(app: App, context: GatewayContext): void {
  const { catalog, directory, lifecycles } = context;
  const describe = (log: Log) => describeLog(context, log);

  app.post('/logs', { config: member, schema: schemas.create }, async ({ caller, body }) => {
    const log = await lifecycles.logs.create(caller, body.name, settingsOf(body));
    return { ...shared.success, log_id: log.id };
  });

  app.post(
    '/logs/:log',
    { config: member, schema: schemas.createNamed },
    async ({ caller, params, body }) => {
      const log = await lifecycles.logs.create(caller, params.log, settingsOf(body));
      return { ...shared.success, log_id: log.id };
    },
  );

  app.get('/logs', { config: reader, schema: schemas.list }, ({ caller, query }) =>
    directory.inTurn(caller, async () => {
      const page = await catalog.logs.list(caller.tenant.id, caller.key.logPrefix, shared.listQueryOf(query));
      return { logs: await describeAll(page.items, describe), has_more: page.hasMore };
    }),
  );

  app.get('/logs/:log', { config: reader, schema: schemas.get }, ({ caller, params }) =>
    directory.lookUp(caller, () => directory.withLog(caller, params.log, describe)),
  );

  app.patch('/logs/:log', { config: member, schema: schemas.update }, async ({ caller, params, body }) => {
    const { id } = await directory.currentLog(caller, params.log);
    const log = await directory.inTurn(caller, () => catalog.logs.update(id, settingsOf(body)));
    if (!log) throw logNotFound(params.log);
    await directory.logChanged(log);
    return describe(log);
  });

  app.delete('/logs/:log', { config: member, schema: schemas.delete }, async ({ caller, params }) => {
    const log = await directory.logToDelete(caller, params.log);
    await directory.inTurn(caller, () => lifecycles.logs.delete(log));
    return shared.success;
  });
}

/** Describes the items of a list, a few at a time, without those that are deleted meanwhile. */
export async function describeAll<Item, Described>(
  items: Item[],
  describe: (item: Item) => Promise<Described>,
) {
  const limit = pLimit(16);
  const described = await limit.map(items, (item) =>
    describe(item).catch((error: unknown) => {
      if (hasCode(error, 'log_not_found', 'view_not_found')) return undefined;
      limit.clearQueue();
      throw error;
    }),
  );
  return described.filter((item) => item !== undefined);
}

export const settingsOf = (body: Static<typeof settings>): LogSettings => ({
  duplicateWindowSecs: body.duplicate_window_secs,
  retention: body.retention === null ? {} : body.retention,
});
