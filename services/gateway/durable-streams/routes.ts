/** The Durable Streams protocol. A stream is the log that has the rest of the path as its name. */
import type { FastifyReply, FastifyRequest, preParsingHookHandler } from 'fastify';
import { Type } from 'typebox';
import { limits } from '../../common/limits.ts';
import type { GatewayContext } from '../context.ts';
import { logNotFound } from '../../backend/directory.ts';
import { bytesBody } from '../http/bodies.ts';
import { allowAnyOrigin } from '../http/cors.ts';
import { bytesResponse } from '../http/openapi.ts';
import { logParams, text } from '../http/schemas.ts';
import type { App } from '../http/server.ts';
import { Appending } from './appending.ts';
import { Creating } from './creating.ts';
import { EpochStarts } from './epoch-starts.ts';
import { nameOf, orGone } from './finding.ts';
import { streamsPath } from './headers.ts';
import { describe, read } from './reading.ts';

const url = `${streamsPath}*`;
const reader = { access: 'reader' } as const;
const member = { access: 'member' } as const;
const writer = { ...member, body: bytesBody('The body', limits.batchBytesMax) };

const optional = (descriptions: Record<string, string>) =>
  Type.Object(
    Object.fromEntries(
      Object.entries(descriptions).map(([name, about]) => [name, Type.Optional(text(about))]),
    ),
  );
const nothing = (description: string) => Type.Null({ description });
/** The protocol has servers ignore the query parameters that they do not know. */
const common = { tags: ['Durable Streams'], params: logParams, querystring: Type.Object({}) };

const schemas = {
  create: {
    ...common,
    summary: 'Create or fork a stream',
    headers: optional({
      'Stream-TTL': 'It ends after this many seconds without a read or an append.',
      'Stream-Expires-At': 'It ends at this time, in RFC 3339.',
      'Stream-Closed': 'With `true`, the body is all that it will hold.',
      'Stream-Forked-From': 'The path of the stream to copy.',
      'Stream-Fork-Offset': 'Where the copy ends.',
      'Stream-Fork-Sub-Offset': 'How many messages or bytes past that offset it ends.',
    }),
    response: { 200: nothing('It exists as described.'), 201: nothing('It is new.') },
  },
  append: {
    ...common,
    summary: 'Append to a stream, close it, or both',
    headers: optional({
      'Stream-Seq': 'Must sort after the last one.',
      'Stream-Closed': 'With `true`, this is the last append.',
      'Producer-Id': 'Names a writer whose repeats are stored once.',
      'Producer-Epoch': 'A higher one shuts out the lower ones.',
      'Producer-Seq': 'Counts the appends of an epoch, from 0.',
    }),
    response: {
      200: nothing("A producer's append is stored."),
      204: nothing('It is stored, or was before.'),
    },
  },
  read: {
    ...common,
    summary: 'Read or follow a stream',
    querystring: Type.Object({
      offset: Type.Optional(text('A Stream-Next-Offset, -1 for the start, or now.')),
      live: Type.Optional(Type.Enum(['long-poll', 'sse'])),
      cursor: Type.Optional(text('The last Stream-Cursor.')),
    }),
    response: bytesResponse("The events, in the stream's content type."),
  },
  describe: { ...common, summary: 'Describe a stream', response: { 200: nothing('See the headers.') } },
  delete: { ...common, summary: 'Delete a stream with its views', response: { 204: nothing('It is gone.') } },
};

export function durableStreamRoutes(api: App, context: GatewayContext): void {
  const { directory, lifecycles } = context;
  const epochStarts = new EpochStarts(context.notices);
  const appending = new Appending(context, epochStarts);
  const creating = new Creating(context, appending);

  async function remove(request: FastifyRequest, reply: FastifyReply): Promise<void> {
    const { caller } = request;
    const log = await directory.logToDelete(caller, nameOf(request));
    await directory.inTurn(caller, async () => {
      if (await lifecycles.logs.deleteIfExpired(log)) throw logNotFound(log.name);
      await lifecycles.logs.delete(log);
    });
    reply.code(204);
  }

  const handling =
    (work: (request: FastifyRequest, reply: FastifyReply) => Promise<Buffer | void>) =>
    async (request: FastifyRequest, reply: FastifyReply) => {
      const body = await work(request, reply).catch((error: unknown) => orGone(context, request, error));
      if (!reply.sent) reply.send(body);
    };

  const preParsing: preParsingHookHandler = (request, _reply, payload, done) => {
    epochStarts.note(request);
    done(null, payload);
  };

  void api.register((app, _options, done) => {
    allowAnyOrigin(app, url);
    app.put(url, { config: writer, schema: schemas.create }, handling(creating.put.bind(creating)));
    app.post(
      url,
      { config: writer, schema: schemas.append, preParsing },
      handling(appending.post.bind(appending)),
    );
    app.head(url, { config: reader, schema: schemas.describe }, handling(describe.bind(null, context)));
    app.get(
      url,
      { config: reader, schema: schemas.read, exposeHeadRoute: false },
      handling(read.bind(null, context)),
    );
    app.delete(url, { config: member, schema: schemas.delete }, handling(remove));
    done();
  });
}
