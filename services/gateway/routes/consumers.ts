import { Type, type Static } from 'typebox';
import type { Consumer } from '../../catalog/consumers.ts';
import type { Log } from '../../catalog/logs.ts';
import { checkViewName } from '../../catalog/names.ts';
import { hasCode, invalid, ViewfoldError } from '../../common/errors.ts';
import { parseFilters } from '../../common/event-types.ts';
import { limits } from '../../common/limits.ts';
import type { Head } from '../../log/frame.ts';
import type { Page } from '../../log/reader.ts';
import { historyTrimmed } from '../../log/trim-point.ts';
import type { Caller } from '../../backend/caller.ts';
import type { GatewayContext } from '../context.ts';
import * as shared from '../http/schemas.ts';
import type { App } from '../http/server.ts';
import { encodePage, jsonType } from '../reading/encoding.ts';
import { page, waitMs } from '../reading/schemas.ts';

const { exactly, orNull, text, whole } = shared;
const reader = { access: 'reader' } as const;
const member = { access: 'member' } as const;
const params = Type.Object({ ...shared.logParams.properties, name: text("The consumer's name.") });
const common = { tags: ['Consumers'], params };

const description = Type.Object({
  name: Type.String(),
  types: orNull(Type.Array(Type.String())),
  confirmed_sequence: whole('The events after this one are delivered.'),
  last_sequence: whole("The log's last sequence."),
  lag: whole('How many events follow the cursor, whatever their type.'),
  created_at: shared.createdAt,
});
const described = { 200: shared.succeeded(description.properties) };

const schemas = {
  put: {
    ...common,
    summary: 'Create or change a consumer',
    description: 'Its cursor stays where it is, unless `from` is a sequence, and another than before.',
    body: exactly({
      from: Type.Optional(Type.Union([whole('A sequence.'), Type.Enum(['earliest', 'latest'])])),
      types: Type.Optional(
        Type.Union([Type.Array(Type.String()), text('Type filters, with commas.'), Type.Null()]),
      ),
    }),
    response: described,
  },
  get: { ...common, summary: 'Show a consumer with its lag', response: { 200: description } },
  list: {
    ...common,
    summary: "List a log's consumers",
    params: shared.logParams,
    querystring: shared.listQuery,
    response: { 200: Type.Object({ consumers: Type.Array(description), has_more: shared.hasMore }) },
  },
  delete: { ...common, summary: 'Delete a consumer', response: shared.done },
  fetch: {
    ...common,
    summary: 'Read the events after the cursor',
    description: 'They come again until they are confirmed.',
    body: exactly({
      limit: Type.Optional(whole(`Defaults to ${limits.gateway.eventsByDefault}.`, 1, limits.readEventsMax)),
      wait_ms: waitMs,
    }),
    response: { 200: page },
  },
  confirm: {
    ...common,
    summary: 'Move the cursor forward',
    body: exactly({ sequence: whole('The last event that has been dealt with.') }),
    response: described,
  },
};

const noSuchConsumer = (name: string) =>
  new ViewfoldError('not_found', `The log has no consumer ${JSON.stringify(name)}.`);

export function consumerRoutes(app: App, context: GatewayContext): void {
  const { catalog, directory, logs, reading, streams, transfers } = context;
  const { consumers } = catalog;
  const headOf = async (log: Log) => (await logs.tip(log)).head;
  const path = '/logs/:log/consumers/:name';

  async function find(caller: Caller, names: Static<typeof params>) {
    const log = await directory.currentLog(caller, names.log);
    const consumer = await directory.inTurn(caller, () => consumers.find(log.id, names.name));
    if (!consumer) throw noSuchConsumer(names.name);
    return { log, consumer };
  }

  app.put(
    path,
    { config: member, schema: schemas.put },
    async ({ caller, params, body: { from, types } }) => {
      const log = await directory.currentLog(caller, params.log);
      checkViewName(params.name, 'consumer');
      return directory.inTurn(caller, async () => {
        const head = await headOf(log);
        const first =
          from === 'latest'
            ? head.nextSequence
            : typeof from === 'number'
              ? Math.max(1, from)
              : head.firstSequence;
        const settings = {
          start: typeof from === 'number' ? `${from}` : undefined,
          confirmed: first - 1,
          types: parseFilters(types ?? undefined),
        };
        const outside = first < head.firstSequence || first > head.nextSequence;
        // The same `from` as before moves nothing.
        if (outside && (await consumers.find(log.id, params.name))?.start !== settings.start) {
          if (first < head.firstSequence) throw historyTrimmed(head.firstSequence);
          await logs.assertReadable(log, first, head.nextSequence - 1);
        }
        return { ...shared.success, ...describe(await consumers.put(log.id, params.name, settings), head) };
      });
    },
  );

  app.get(path, { config: reader, schema: schemas.get }, async ({ caller, params }) => {
    const { log, consumer } = await find(caller, params);
    return describe(consumer, await directory.lookUp(caller, () => headOf(log)));
  });

  app.get(
    '/logs/:log/consumers',
    { config: reader, schema: schemas.list },
    async ({ caller, params, query }) => {
      const log = await directory.currentLog(caller, params.log);
      return directory.inTurn(caller, async () => {
        const [{ items, hasMore }, head] = [
          await consumers.list(log.id, shared.listQueryOf(query)),
          await headOf(log),
        ];
        return { consumers: items.map((consumer) => describe(consumer, head)), has_more: hasMore };
      });
    },
  );

  app.delete(path, { config: member, schema: schemas.delete }, async ({ caller, params }) => {
    const { consumer } = await find(caller, params);
    await directory.inTurn(caller, () => consumers.remove(consumer.id));
    return shared.success;
  });

  app.post(`${path}/fetch`, { config: reader, schema: schemas.fetch }, async (request, reply) => {
    const { log, consumer } = await find(request.caller, request.params);
    const { limit = limits.gateway.eventsByDefault, wait_ms: ms } = request.body;
    const range = {
      from: consumer.confirmed + 1,
      types: consumer.types ?? undefined,
      limit,
      maxBytes: limits.readBytesMax,
    };
    const encode = async (found: Page) => ({
      body: await encodePage(found, (bytes) => transfers.hold(request, bytes)),
      unwanted: (found.events[0]?.sequence ?? found.nextSequence) - 1,
    });
    const { body, unwanted } = await (
      ms
        ? streams.longPoll(request, reply, (signal) => reading.awaitPage(log, range, { ms, signal }, encode))
        : reading.nextPage(log, range, encode)
    ).catch(adviseConsumer);
    // Nobody would confirm these, and each fetch would read them again.
    if (unwanted > consumer.confirmed)
      await directory.inTurn(request.caller, () => consumers.passOver(consumer, unwanted));
    reply.type(jsonType);
    return body;
  });

  app.post(
    `${path}/confirm`,
    { config: member, schema: schemas.confirm },
    async ({ caller, params, body }) => {
      const { log, consumer } = await find(caller, params);
      return directory.inTurn(caller, async () => {
        const head = await headOf(log);
        // The head may be behind, and only a frame proves that it is not.
        const last =
          body.sequence < head.nextSequence
            ? Infinity
            : await logs.latestSequence(log, performance.now() + limits.storageWaitMs);
        if (body.sequence > last)
          throw invalid(`The log is at ${last}, so ${body.sequence} cannot be confirmed.`);
        const moved = await consumers.confirm(consumer.id, body.sequence);
        if (!moved) throw noSuchConsumer(params.name);
        return { ...shared.success, ...describe(moved, head) };
      });
    },
  );
}

function adviseConsumer(error: unknown): never {
  if (hasCode(error, 'invalid_request') && 'last_sequence' in error.details) {
    const message = `The consumer is past the end of the log, which is at ${error.details.last_sequence}. PUT it with another from.`;
    throw new ViewfoldError(error.code, message, error.details);
  }
  if (!hasCode(error, 'history_trimmed')) throw error;
  const first = Number(error.details.first_sequence);
  throw historyTrimmed(first, `To go on without them, confirm ${first - 1}.`);
}

function describe({ name, types, confirmed, createdAt }: Consumer, head: Head): Static<typeof description> {
  const last = head.nextSequence - 1;
  const lag = Math.max(0, last - confirmed);
  return {
    name,
    types,
    confirmed_sequence: confirmed,
    last_sequence: last,
    lag,
    created_at: shared.epochSecs(createdAt),
  };
}
