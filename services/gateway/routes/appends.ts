import type { FastifyRequest } from 'fastify';
import { Type } from 'typebox';
import { invalid } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import type { Append, EventGroup, Receipt } from '../../log/proposals.ts';
import { delimiterIn, splitBatch } from '../appending/delimited-batch.ts';
import { conditionsOf, metadataOf } from '../appending/headers.ts';
import { parseJsonBatch } from '../appending/json-batch.ts';
import { storeAppend } from '../appending/store.ts';
import { parseCloudBatch, parseCloudEvent } from '../cloudevents/incoming.ts';
import type { GatewayContext } from '../context.ts';
import { bytesBody, bytesOf } from '../http/bodies.ts';
import { exactly, logParams, succeeded, text, whole } from '../http/schemas.ts';
import type { App } from '../http/server.ts';

const headers = Type.Object({
  'Idempotency-Key': Type.Optional(text('Inside the dedup window, a repeat gets the first sequence back.')),
  'Expected-Sequence': Type.Optional(
    whole("Store only if this is the log's last sequence; 0 for an empty log."),
  ),
  'Fencing-Token': Type.Optional(text('Needed once the log is fenced.')),
  'Event-Type': Type.Optional(text('Dotted words, such as order.paid.')),
});
const duplicate = Type.Optional(Type.Literal(true, { description: 'Nothing new was stored.' }));
const common = { tags: ['Events'], params: logParams, headers };

const appendSchema = {
  ...common,
  summary: 'Append an event',
  description:
    'The answer comes once the event is on disk. `traceparent` and `ce-*` headers are stored with it.',
  querystring: exactly({
    format: Type.Optional(Type.Enum(['cloudevents'], { description: 'A CloudEvent, structured or binary.' })),
  }),
  response: { 200: succeeded({ sequence: Type.Integer(), duplicate }) },
};

const batchSchema = {
  ...common,
  summary: 'Append many events, all or none',
  description: 'With an idempotency key, event i behaves as if its key were `{key}:{i}`, counting from 0.',
  querystring: exactly({
    delimiter: Type.Optional(text('Defaults to a newline, which `\\n` means too. Empty pieces are dropped.')),
    format: Type.Optional(
      Type.Enum(['json', 'cloudevents'], {
        description: 'The body is `[{body | body_base64, type?, headers?}]`, or an array of CloudEvents.',
      }),
    ),
  }),
  response: { 200: succeeded({ sequences: Type.Array(Type.Integer()), duplicate }) },
};

export function appendRoutes(app: App, context: GatewayContext): void {
  const { directory, largeBodies, settings } = context;

  function append(
    request: FastifyRequest,
    log: string,
    groups: EventGroup[],
    batch: boolean,
  ): Promise<Receipt> {
    const { caller } = request;
    const { key, expectedSequence, fencingToken } = conditionsOf(request.raw.headers, settings);
    const proposal: Append = {
      kind: 'append',
      groups,
      key,
      batch,
      expectedSequence,
      fencingToken,
      overQuota: false,
    };
    return directory.withLog(caller, log, (found) => storeAppend(context, caller, found, proposal));
  }

  const inTurn = <T>(request: FastifyRequest, parse: () => T | Promise<T>) =>
    largeBodies.parse(request, bytesOf(request).length, parse);

  const appendConfig = { access: 'member', body: bytesBody('The event', limits.eventBytesMax) } as const;
  app.post('/logs/:log/append', { config: appendConfig, schema: appendSchema }, async (request) => {
    const { type, headers } = metadataOf(request.raw.headers, settings, request.raw);
    const group = request.query.format
      ? await inTurn(request, () =>
          parseCloudEvent(request.raw, bytesOf(request), { type, headers }, settings),
        )
      : { type, headers, bodies: [bytesOf(request)] };
    const receipt = await append(request, request.params.log, [group], false);
    return {
      success: true as const,
      sequence: receipt.spans[0]![0],
      duplicate: receipt.duplicate || undefined,
    };
  });

  const batchConfig = { access: 'member', body: bytesBody('The batch', limits.batchBytesMax) } as const;
  app.post('/logs/:log/append_batch', { config: batchConfig, schema: batchSchema }, async (request) => {
    const { format, delimiter } = request.query;
    if (format && delimiter !== undefined) throw invalid('Give either format or delimiter.');
    const metadata = metadataOf(request.raw.headers, settings);
    const body = bytesOf(request);
    const parse = async () =>
      format
        ? (format === 'json' ? parseJsonBatch : parseCloudBatch)(body, metadata, settings)
        : [{ ...metadata, bodies: await splitBatch(body, delimiterIn(request.url)) }];
    const groups = await inTurn(request, parse);
    if (!groups[0]?.bodies.length) throw invalid('The batch holds no events.');
    const receipt = await append(request, request.params.log, groups, true);
    const sequences: number[] = [];
    for (const [first, count] of receipt.spans) for (let i = 0; i < count; i++) sequences.push(first + i);
    return { success: true as const, sequences, duplicate: receipt.duplicate || undefined };
  });
}
