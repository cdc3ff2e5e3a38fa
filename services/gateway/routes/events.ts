import { Type } from 'typebox';
import { invalid, ViewfoldError } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import { Turns } from '../../common/turns.ts';
import type { Page, Range } from '../../log/reader.ts';
import type { Caller } from '../auth/caller.ts';
import type { GatewayContext } from '../context.ts';
import { bytesResponse } from '../http/openapi.ts';
import { exactly, logParams, orNull, text, whole } from '../http/schemas.ts';
import type { App } from '../http/server.ts';
import { encodePage } from '../reading/encoding.ts';

const tags = ['Events'];
const config = { access: 'reader' } as const;
const eventsByDefault = 1_000;

const event = Type.Object({
  sequence: Type.Integer(),
  timestamp: whole('In epoch ms. It never decreases.'),
  type: orNull(Type.String()),
  headers: Type.Record(Type.String(), Type.String()),
  body: Type.Optional(text('The body, when it is valid UTF-8.')),
  body_base64: Type.Optional(text('The body, when it is not.')),
});

const pageSchema = {
  tags,
  summary: 'Read events',
  params: logParams,
  querystring: exactly({
    from: Type.Optional(whole('The first sequence. Defaults to the start of the log.')),
    until: Type.Optional(whole('The last sequence.')),
    limit: Type.Optional(whole(`Defaults to ${eventsByDefault}.`, 1, limits.readEventsMax)),
    max_bytes: Type.Optional(whole('The first event comes even if it is larger.', 1, limits.readBytesMax)),
  }),
  response: {
    200: Type.Unsafe<Buffer>(
      Type.Object({
        events: Type.Array(event),
        next_sequence: whole('The `from` of the next page.'),
        last_sequence: whole("The log's last sequence."),
      }),
    ),
  },
};

const oneSchema = {
  tags,
  summary: "Read one event's body",
  params: Type.Object({ ...logParams.properties, sequence: Type.String({ pattern: '^\\d+$' }) }),
  response: bytesResponse('The body, byte for byte.'),
};

export function eventRoutes(app: App, { directory, logs, transfers }: GatewayContext): void {
  const turns = new Turns('reads', { running: 4, waiting: 1_024 });
  const read = <T>(caller: Caller, log: string, range: Range, use: (page: Page) => Promise<T> | T) =>
    turns.run(caller.tenant.id, async () =>
      use(await directory.withLog(caller, log, (found) => logs.read(found, range))),
    );

  app.get('/logs/:log/events', { config, schema: pageSchema }, async (request, reply) => {
    const { from, until, limit = eventsByDefault, max_bytes: maxBytes = limits.readBytesMax } = request.query;
    const encode = (page: Page) => encodePage(page, (bytes) => transfers.hold(request, bytes));
    const body = await read(request.caller, request.params.log, { from, until, limit, maxBytes }, encode);
    reply.type('application/json; charset=utf-8');
    return body;
  });

  app.get('/logs/:log/events/:sequence', { config, schema: oneSchema }, async (request, reply) => {
    const { log, sequence } = request.params;
    if (!/^\d+$/.test(sequence)) throw invalid('The sequence must be a whole number.');
    const range = { from: +sequence, until: +sequence, limit: 1, maxBytes: 1 };
    const page = await read(request.caller, log, range, (found) => found);
    const [found] = page.events;
    if (!found) {
      const message = `There is no such event. Sequences start at 1, and the log is at ${page.lastSequence}.`;
      throw new ViewfoldError('not_found', message, { last_sequence: page.lastSequence });
    }
    reply.type('application/octet-stream');
    // A copy, since the body would keep its whole frame in memory for as long as the client takes.
    return transfers.send(request, Buffer.from(found.body));
  });
}
