import type { FastifyRequest } from 'fastify';
import { Type, type Static } from 'typebox';
import type { Log } from '../../catalog/logs.ts';
import type { View } from '../../catalog/views.ts';
import { parseFilters } from '../../common/event-types.ts';
import { limits } from '../../common/limits.ts';
import type { GatewayContext } from '../context.ts';
import { viewNotFound } from '../../backend/directory.ts';
import { bytesBody, bytesOf } from '../http/bodies.ts';
import * as shared from '../http/schemas.ts';
import type { App } from '../http/server.ts';
import type { Deploy } from '../../backend/lifecycle/views.ts';
import { describeAll } from './logs.ts';
import { stats, statsOf } from './view-stats.ts';

const { exactly, hasMore, id, text, viewParams: params } = shared;
const tags = ['Views'];
const reader = { access: 'reader' } as const;

const deployOptions = {
  from: Type.Optional(
    Type.Enum(['earliest'], { description: 'On a trimmed log, start with the first event that is left.' }),
  ),
  on_error: Type.Optional(
    Type.Enum(['halt', 'skip'], { description: 'What a poison event does. Defaults to halt.' }),
  ),
  types: Type.Optional(
    text('Type filters, with commas, such as `order.*,user.>`. Other events are passed over.'),
  ),
};

const putQuery = exactly({
  ...deployOptions,
  state: Type.Optional(
    Type.Enum(['replay', 'restore'], {
      description: "With `restore` it starts from the present version's snapshot.",
    }),
  ),
});

const schemas = {
  deploy: {
    tags,
    summary: 'Deploy a view',
    description: 'The answer comes once the component is known to load and `init`.',
    params,
    querystring: exactly(deployOptions),
    response: { 200: shared.succeeded({ view_id: id }) },
  },
  put: {
    tags,
    summary: 'Deploy a view, or replace it without downtime',
    description: 'The new version takes over once it has caught up. Until then, `stats` shows it as pending.',
    params,
    querystring: putQuery,
    response: { 200: shared.succeeded({ view_id: id, version: Type.Integer() }) },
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
  type DeployRequest = FastifyRequest<{
    Params: Static<typeof params>;
    Querystring: Static<typeof putQuery>;
  }>;
  async function deploy(request: DeployRequest, replace?: Deploy['replace']) {
    const { caller, params, query } = request;
    const options = {
      onError: query.on_error ?? 'halt',
      types: parseFilters(query.types),
      earliest: !!query.from,
      replace,
    };
    const log = await directory.currentLog(caller, params.log);
    return lifecycles.views.deploy(caller, log, {
      name: params.view,
      component: bytesOf(request),
      ...options,
    });
  }

  app.post('/logs/:log/views/:view', { config: deployConfig, schema: schemas.deploy }, async (request) => ({
    ...shared.success,
    view_id: (await deploy(request)).id,
  }));

  app.put('/logs/:log/views/:view', { config: deployConfig, schema: schemas.put }, async (request) => {
    const { id, version } = await deploy(request, request.query.state ?? 'replay');
    return { ...shared.success, view_id: id, version };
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
