import type { FastifyReply, FastifyRequest } from 'fastify';
import { Type, type Static } from 'typebox';
import { invalid } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import type { GatewayContext } from '../context.ts';
import { exactly } from '../http/schemas.ts';
import type { App } from '../http/server.ts';
import { eventStream, type Stream } from '../http/streams.ts';
import { jsonType } from '../reading/encoding.ts';
import { compressionFor, pack } from './compression.ts';
import { withStream, type StreamRequest } from './finding.ts';
import { acceptsProtobuf, encodingOf, isSession, protobufType } from './headers.ts';
import { jsonOfBatch, u64 } from './json.ts';
import { encodeBatch } from './protobuf.ts';
import { reads } from './provisioning.ts';
import { asEvents, asMessages, resumedAt, type Delivery } from './read-sessions.ts';
import { provenTail, Reader, type ReadRange } from './reader.ts';
import { streamParams as params } from './stream-routes.ts';

const number = Type.Optional(u64);
const querystring = exactly({
  seq_num: number,
  timestamp: number,
  tail_offset: number,
  clamp: Type.Optional(Type.Enum(['true', 'false'])),
  count: number,
  bytes: number,
  until: number,
  wait: number,
});

function rangeOf(query: Static<typeof querystring>, live: boolean): ReadRange {
  const { seq_num: seqNum, timestamp, tail_offset: tailOffset } = query;
  const { count = Infinity, bytes = Infinity, until = Infinity } = query;
  if ([seqNum, timestamp, tailOffset].filter((given) => given !== undefined).length > 1)
    throw invalid('Give only one of seq_num, timestamp and tail_offset.');
  if (timestamp !== undefined && timestamp >= until) throw invalid('timestamp must be before until.');
  const start =
    seqNum !== undefined
      ? { seqNum }
      : timestamp !== undefined
        ? { timestamp }
        : { tailOffset: tailOffset ?? 0 };
  const endless = live && Math.min(count, bytes, until) === Infinity;
  const waitMs = Math.min(
    (query.wait ?? (endless ? Infinity : 0)) * 1000,
    live ? Infinity : limits.queryWaitMsMax,
  );
  return { start, clamp: query.clamp === 'true', count, bytes, until, waitMs };
}

export function readRoutes(app: App, context: GatewayContext): void {
  const { directory, reading, streams, transfers } = context;

  const open = (request: StreamRequest, range: ReadRange) =>
    withStream(context, request, (log) => reading.inTurn(log, () => Reader.open(context, log, range)));

  async function follow(request: StreamRequest, stream: Stream, range: ReadRange, delivery: Delivery) {
    stream.lastWords = delivery.failure;
    const reader = await open(request, range);
    let heartbeatAtMs = 0;
    const step = async () => {
      stream.signal.throwIfAborted();
      const batch = await reader.next();
      const beats = reader.atTail && !reader.done && performance.now() >= heartbeatAtMs;
      if (batch.records.length === 0 && !beats) return undefined;
      // The first heartbeat comes as soon as the reader has caught up.
      if (beats) heartbeatAtMs = performance.now() + limits.gateway.s2HeartbeatMs;
      return stream.admit(await delivery.batch(batch));
    };
    try {
      for (;;) {
        const write = await reading.inTurn({ tenantId: request.caller.tenant.id }, step);
        await write?.();
        if (reader.done) break;
        await reader.wait(stream.signal, heartbeatAtMs);
      }
      await stream.write(delivery.end);
    } finally {
      reader.close();
    }
  }

  async function readOnce(request: StreamRequest, reply: FastifyReply, range: ReadRange): Promise<Buffer> {
    const encode = encoderOf(request);
    const reader = await open(request, range);
    const read = async (signal?: AbortSignal) => {
      for (;;) {
        const body = await reading.inTurn({ tenantId: request.caller.tenant.id }, async () => {
          const batch = await reader.next();
          const over = batch.records.length > 0 || reader.done || signal?.aborted;
          return over ? transfers.send(request, encode(batch)) : undefined;
        });
        if (body) return body;
        if (signal) await reader.wait(signal);
      }
    };
    const pending = range.waitMs > 0 ? streams.longPoll(request, reply, read) : read();
    const body = await pending.finally(() => reader.close());
    const { bytes, compression } = await pack(body, compressionFor(request.headers['accept-encoding']));
    reply.type(acceptsProtobuf(request) ? protobufType : jsonType).header('cache-control', 'no-store');
    if (compression) reply.header('content-encoding', compression);
    return bytes;
  }

  const options = { config: reads, schema: { params, querystring }, exposeHeadRoute: false };
  app.get('/streams/:stream/records', options, (request, reply) => {
    const session = isSession(request);
    const live = session || request.headers.accept?.toLowerCase().includes(eventStream) === true;
    const range = rangeOf(request.query, live);
    if (!live) return readOnce(request, reply, range);
    const resumed = session ? undefined : resumedAt(request);
    if (resumed) {
      range.start = { seqNum: resumed.seqNum + 1 };
      // A reader that has been past the tail was reading another stream, and would miss this one's records.
      range.clamp = false;
      range.count = Math.max(0, range.count - resumed.count);
      range.bytes = Math.max(0, range.bytes - resumed.bytes);
    }
    const delivery = session ? asMessages(request) : asEvents(request, resumed);
    return streams.serve(request, reply, delivery.type, (stream) => follow(request, stream, range, delivery));
  });

  app.get('/streams/:stream/records/tail', { config: reads, schema: { params } }, async (request) => ({
    tail: await withStream(context, request, (log) =>
      directory.lookUp(request.caller, () => provenTail(context, log)),
    ),
  }));
}

function encoderOf(request: FastifyRequest): typeof encodeBatch {
  const encoding = encodingOf(request);
  return acceptsProtobuf(request) ? encodeBatch : (batch) => Buffer.from(jsonOfBatch(batch, encoding));
}
