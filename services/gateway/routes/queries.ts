import type { FastifyReply, FastifyRequest } from 'fastify';
import { Type, type Static } from 'typebox';
import type { Log } from '../../catalog/logs.ts';
import { invalid, tooLarge, ViewfoldError } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import { metrics } from '../../common/metrics.ts';
import { Tally } from '../../common/tally.ts';
import type { GatewayContext } from '../context.ts';
import { bytesBody, bytesOf } from '../http/bodies.ts';
import { bytesResponse, streamResponse } from '../http/openapi.ts';
import { lastEventIdOf, timeOf } from '../http/parameters.ts';
import { exactly, text, viewParams as params, whole } from '../http/schemas.ts';
import type { App } from '../http/server.ts';
import { eventStream } from '../http/streams.ts';
import { blameLogEnd } from '../past-the-end.ts';
import { Watching } from '../watching.ts';

const tags = ['Views'];

const waits = exactly({
  after: Type.Optional(
    Type.Union([whole('A sequence.'), Type.Literal('latest')], {
      description: 'Wait for this sequence, or with `latest` for all that was acknowledged before.',
    }),
  ),
  timeout_ms: Type.Optional(
    whole(`Bounds the wait. Defaults to ${limits.queryWaitMsDefault}.`, 0, limits.queryWaitMsMax),
  ),
});

const querySchema = {
  tags,
  summary: 'Query a view',
  description: 'The header `Viewfold-Sequence` says exactly which sequence the answer reflects.',
  params,
  querystring: exactly({
    ...waits.properties,
    at: Type.Optional(whole('Answer as of exactly this sequence. 0 is the initial state.')),
    at_time: Type.Optional(text('Answer as of this time, in ISO 8601 or epoch ms.')),
  }),
  response: bytesResponse("What the view's `query` returned."),
};

const watchSchema = {
  tags,
  summary: 'Get the answer to a query now, and again whenever it changes',
  params,
  querystring: waits,
  response: streamResponse(
    'Server-sent events `{sequence, body | body_base64}`, with the sequence as their id.',
  ),
};

const watchByUrl = exactly({ input: Type.Optional(text("The query's input.")), ...waits.properties });

export function queryRoutes(app: App, context: GatewayContext): void {
  const { directory, logs, settings, streams, transfers, views } = context;
  const waiting = new Tally();
  const watching = new Watching(context);
  const inputBytesMax = settings['limits.query_input_bytes'];
  const config = { access: 'reader', body: bytesBody("The query's input", inputBytesMax) } as const;
  const latestOf = (log: Log, deadlineMs: number) => logs.latestSequence(log, deadlineMs);

  app.post('/logs/:log/views/:view/query', { config, schema: querySchema }, async (request, reply) => {
    const { caller, params, query } = request;
    const limit = settings['limits.waiting_queries_per_tenant'];
    if (waiting.of(caller.tenant.id) >= limit) {
      throw new ViewfoldError('rate_limited', `${limit} queries are waiting already. Slow down.`, { limit });
    }
    if (+(query.after !== undefined) + +(query.at !== undefined) + +(query.at_time !== undefined) > 1) {
      throw invalid('Give only one of after, at and at_time.');
    }
    const timeMs = timeOf('at_time', query.at_time);
    const startedAtMs = performance.now();
    const deadlineMs = startedAtMs + (query.timeout_ms ?? limits.queryWaitMsDefault);
    waiting.add(caller.tenant.id, 1);
    try {
      const { sequence, output } = await directory.withView(caller, params, async (view, log) => {
        const after = query.after === 'latest' ? await latestOf(log, deadlineMs) : query.after;
        const at =
          timeMs === undefined
            ? query.at
            : (await directory.lookUp(caller, () => logs.firstSince(log, timeMs + 1))) - 1;
        const options = { after, at, traceparent: request.span?.traceparent };
        return views
          .query(view.versionId, bytesOf(request), options, deadlineMs)
          .catch((error: unknown) => blameLogEnd(logs, log, after ?? at ?? 0, error));
      });
      metrics.querySeconds.observe((performance.now() - startedAtMs) / 1000);
      transfers.send(request, output);
      reply.header('viewfold-sequence', sequence).type('application/octet-stream');
      return output;
    } finally {
      waiting.add(caller.tenant.id, -1);
    }
  });

  type WatchRequest = FastifyRequest<{ Params: Static<typeof params>; Querystring: Static<typeof waits> }>;
  function watch(request: WatchRequest, reply: FastifyReply, input: Buffer) {
    const { caller, params, query } = request;
    if (input.length > inputBytesMax) throw tooLarge("The query's input", inputBytesMax);
    const deadlineMs = performance.now() + (query.timeout_ms ?? limits.queryWaitMsDefault);
    const resumed = lastEventIdOf(request) ?? 0;
    return streams.serve(request, reply, eventStream, async (stream) => {
      const found = await directory.withView(caller, params, async (view, log) => {
        await views.recordOf(view.versionId);
        const after = query.after === 'latest' ? await latestOf(log, deadlineMs) : (query.after ?? 0);
        return { view, log, after: Math.max(after, resumed) };
      });
      await watching
        .feed(stream, { ...found, input, deadlineMs })
        .catch((error: unknown) => blameLogEnd(logs, found.log, found.after, error));
    });
  }

  const watchPath = '/logs/:log/views/:view/watch';
  app.post(watchPath, { config, schema: watchSchema }, (request, reply) =>
    watch(request, reply, bytesOf(request)),
  );
  app.get(
    watchPath,
    {
      config: { access: 'reader' },
      schema: { ...watchSchema, querystring: watchByUrl },
      exposeHeadRoute: false,
    },
    (request, reply) => watch(request, reply, Buffer.from(request.query.input ?? '')),
  );
}
