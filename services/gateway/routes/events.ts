import { Type } from 'typebox';
import { invalid, ViewfoldError } from '../../common/errors.ts';
import { parseFilters } from '../../common/event-types.ts';
import { limits } from '../../common/limits.ts';
import type { Page } from '../../log/reader.ts';
import { logGone } from '../../log/stream.ts';
import { batchLayout, cloudEncoder, cloudEventResponse } from '../cloudevents/responses.ts';
import type { GatewayContext } from '../context.ts';
import { bytesResponse } from '../http/openapi.ts';
import { lastEventIdOf, timeOf } from '../http/parameters.ts';
import { exactly, logParams, text, whole } from '../http/schemas.ts';
import type { App } from '../http/server.ts';
import { eventStream } from '../http/streams.ts';
import { encodePage, jsonType } from '../reading/encoding.ts';
import { page, waitMs } from '../reading/schemas.ts';

const tags = ['Events'];
const config = { access: 'reader' } as const;
const streamTypes = [eventStream, 'application/x-ndjson'];
const format = Type.Optional(Type.Enum(['cloudevents'], { description: 'Give each event as a CloudEvent.' }));

const pageSchema = {
  tags,
  summary: 'Read events',
  description:
    '`Accept: application/x-ndjson` streams the whole range. `Accept: text/event-stream` follows live, and resumes after `Last-Event-ID`.',
  params: logParams,
  querystring: exactly({
    from: Type.Optional(whole('The first sequence, up to the next one. Defaults to the start of the log.')),
    since: Type.Optional(text('Start at this time, in ISO 8601 or epoch ms.')),
    tail: Type.Optional(whole('Start this many events before the end.')),
    until: Type.Optional(whole('The last sequence.')),
    types: Type.Optional(text('Type filters, with commas, such as `order.*,user.>`.')),
    limit: Type.Optional(
      whole(
        `For a page, ${limits.gateway.eventsByDefault} by default and ${limits.readEventsMax} at most.`,
        1,
      ),
    ),
    max_bytes: Type.Optional(
      whole(`For a page, ${limits.readBytesMax} at most. The first event comes even if it is larger.`, 1),
    ),
    wait_ms: waitMs,
    format,
  }),
  response: { 200: page },
};

const oneSchema = {
  tags,
  summary: "Read one event's body",
  params: Type.Object({ ...logParams.properties, sequence: Type.String({ pattern: '^\\d+$' }) }),
  querystring: exactly({
    format,
    mode: Type.Optional(
      Type.Enum(['structured', 'binary'], { description: 'For a CloudEvent. Defaults to structured.' }),
    ),
  }),
  response: bytesResponse('The body, byte for byte.'),
};

export function eventRoutes(
  app: App,
  { directory, logs, reading, streams, transfers }: GatewayContext,
): void {
  app.get(
    '/logs/:log/events',
    { config, schema: pageSchema, exposeHeadRoute: false },
    async (request, reply) => {
      const { caller, params, query } = request;
      const { from, since, tail, until, limit, max_bytes: maxBytes, wait_ms: ms } = query;
      if ([from, since, tail].filter((given) => given !== undefined).length > 1)
        throw invalid('Give only one of from, since and tail.');
      const types = parseFilters(query.types);
      const type = streamTypes.find((known) => request.headers.accept?.toLowerCase().includes(known));
      const resumed = type === eventStream ? lastEventIdOf(request) : undefined;
      const start =
        resumed === undefined ? { from, tail, sinceMs: timeOf('since', since) } : { from: resumed + 1 };

      if (type) {
        if (ms !== undefined)
          throw invalid('wait_ms is for pages. To follow a log, accept text/event-stream.');
        const range = { until, types, limit: limit ?? Infinity, maxBytes: maxBytes ?? Infinity };
        await streams.serve(request, reply, type, async (stream) => {
          // Apart from the stream, which must not go on in another log of the same name.
          const log = await directory.lookUp(caller, () =>
            directory.withLog(caller, params.log, (found) => logs.tip(found).then(() => found)),
          );
          const first = await reading.sequenceOf(log, start);
          await reading.stream(stream, log, { ...range, from: first }, query.format && cloudEncoder(log));
        });
        return undefined;
      }

      const size = {
        limit: limit ?? limits.gateway.eventsByDefault,
        maxBytes: maxBytes ?? limits.readBytesMax,
      };
      if (size.limit > limits.readEventsMax || size.maxBytes > limits.readBytesMax) {
        throw invalid(
          `A page's limit is ${limits.readEventsMax} at most, and its max_bytes ${limits.readBytesMax}. For more, accept application/x-ndjson.`,
        );
      }
      let waited = false;
      const body = await directory.withLog(caller, params.log, async (log) => {
        // A wait must not go on in another log of the same name.
        if (waited) throw logGone();
        const layout = query.format && batchLayout(log, reply);
        const encode = (found: Page) => encodePage(found, (bytes) => transfers.hold(request, bytes), layout);
        const range = { ...size, until, types, from: await reading.sequenceOf(log, start) };
        if (!ms) return reading.nextPage(log, range, encode);
        return streams.longPoll(request, reply, (signal) =>
          reading.awaitPage(log, range, { ms, signal, onWait: () => (waited = true) }, encode),
        );
      });
      if (!query.format) reply.type(jsonType);
      return body;
    },
  );

  app.get('/logs/:log/events/:sequence', { config, schema: oneSchema }, async (request, reply) => {
    const { log, sequence } = request.params;
    if (!/^\d+$/.test(sequence)) throw invalid('The sequence must be a whole number.');
    const { format, mode } = request.query;
    if (mode && !format) throw invalid('mode is for format=cloudevents.');
    const range = { from: +sequence, until: +sequence, limit: 1, maxBytes: 1 };
    const { page, logId } = await directory.withLog(request.caller, log, (found) =>
      reading.page(found, range, (read) => ({ page: read, logId: found.id })),
    );
    const [found] = page.events;
    if (!found) {
      const message = `There is no such event. Sequences start at 1, and the log is at ${page.lastSequence}.`;
      throw new ViewfoldError('not_found', message, { last_sequence: page.lastSequence });
    }
    if (format) return transfers.send(request, cloudEventResponse(logId, found, mode, reply));
    reply.type('application/octet-stream');
    // A copy, since the body would keep its whole frame in memory for as long as the client takes.
    return transfers.send(request, Buffer.from(found.body));
  });
}
