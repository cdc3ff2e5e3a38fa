import { Type } from 'typebox';
import { ViewfoldError } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import { metrics } from '../../common/metrics.ts';
import { Tally } from '../../common/tally.ts';
import type { GatewayContext } from '../context.ts';
import { bytesBody, bytesOf } from '../http/bodies.ts';
import { bytesResponse } from '../http/openapi.ts';
import { exactly, viewParams, whole } from '../http/schemas.ts';
import type { App } from '../http/server.ts';

const schema = {
  tags: ['Views'],
  summary: 'Query a view',
  description: 'The header `Viewfold-Sequence` says exactly which sequence the answer reflects.',
  params: viewParams,
  querystring: exactly({
    after: Type.Optional(
      Type.Union([whole('A sequence.'), Type.Literal('latest')], {
        description: 'Wait for this sequence, or with `latest` for all that was acknowledged before.',
      }),
    ),
    timeout_ms: Type.Optional(
      whole(`Bounds the wait. Defaults to ${limits.queryWaitMsDefault}.`, 0, limits.queryWaitMsMax),
    ),
  }),
  response: bytesResponse("What the view's `query` returned."),
};

export function queryRoutes(app: App, { directory, logs, settings, transfers, views }: GatewayContext): void {
  const waiting = new Tally();
  const config = {
    access: 'reader',
    body: bytesBody("The query's input", settings['limits.query_input_bytes']),
  } as const;

  app.post('/logs/:log/views/:view/query', { config, schema }, async (request, reply) => {
    const { caller, params, query } = request;
    const limit = settings['limits.waiting_queries_per_tenant'];
    if (waiting.of(caller.tenant.id) >= limit) {
      throw new ViewfoldError('rate_limited', `${limit} queries are waiting already. Slow down.`, { limit });
    }
    const startedAtMs = performance.now();
    const deadlineMs = startedAtMs + (query.timeout_ms ?? limits.queryWaitMsDefault);
    waiting.add(caller.tenant.id, 1);
    try {
      const { sequence, output } = await directory.withView(caller, params, async (view, log) => {
        const after = query.after === 'latest' ? await logs.latestSequence(log, deadlineMs) : query.after;
        return views.query(
          view.versionId,
          bytesOf(request),
          { after, traceparent: request.span?.traceparent },
          deadlineMs,
        );
      });
      metrics.querySeconds.observe((performance.now() - startedAtMs) / 1000);
      transfers.send(request, output);
      reply.header('viewfold-sequence', sequence).type('application/octet-stream');
      return output;
    } finally {
      waiting.add(caller.tenant.id, -1);
    }
  });
}
