/** GET and HEAD. */
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Log } from '../../catalog/logs.ts';
import { expires } from '../../catalog/traits.ts';
import { invalid } from '../../common/errors.ts';
import { limits, MiB } from '../../common/limits.ts';
import type { Page } from '../../log/reader.ts';
import type { GatewayContext } from '../context.ts';
import { eventStream, type Stream } from '../http/streams.ts';
import { Cursor } from '../reading/reading.ts';
import { find, nameOf, tellEnd, type Found } from './finding.ts';
import { dataEvent, defaultType, isText, joinMessages } from './messages.ts';
import { nextCursor, offsetOf, sequenceAt } from './offsets.ts';

export interface Query {
  offset?: string;
  live?: 'long-poll' | 'sse';
  cursor?: string;
}

const size = { limit: limits.readEventsMax, maxBytes: MiB };

export async function describe(context: GatewayContext, request: FastifyRequest, reply: FastifyReply) {
  const { log, head } = await find(context, request.caller, nameOf(request), false);
  if (log.ttlSecs !== null) reply.header('stream-ttl', log.ttlSecs);
  if (log.expiresAt) reply.header('stream-expires-at', log.expiresAt.toISOString());
  reply.headers({ 'content-type': log.contentType ?? defaultType, 'cache-control': 'no-store' });
  tellEnd(reply, head.nextSequence - 1, head.closed);
}

export async function read(context: GatewayContext, request: FastifyRequest, reply: FastifyReply) {
  const { reading, settings, streams, transfers } = context;
  const { offset = '-1', live, cursor } = request.query as Query;
  if (live && !('offset' in (request.query as Query)))
    throw invalid('A live read needs an offset, -1 or now.');
  const after = offset === '-1' || offset === 'now' ? offset : sequenceAt('offset', offset);
  const found = await find(context, request.caller, nameOf(request), true);
  const { log } = found;
  const from = await startOf(context, found, after);
  if (live === 'sse') {
    if (!isText(log.contentType)) reply.header('stream-sse-data-encoding', 'base64');
    return streams.serve(request, reply, eventStream, (stream) => follow(context, stream, log, from));
  }

  const range = { ...size, from, until: !live && after === 'now' ? from! - 1 : undefined };
  const encode = async (page: Page) => ({
    ...standingOf(page, range.until !== undefined),
    empty: page.events.length === 0,
    body: transfers.send(request, await payloadOf(log, page)),
  });
  // A client that polls from `now` has no offset yet, and would miss events if its connection broke.
  const ms = Math.min(
    settings.long_poll_ms,
    patienceMsOf(log),
    after === 'now' ? limits.gateway.pollFromNowMs : Infinity,
  );
  const { sequence, upToDate, closed, empty, body } = await (live
    ? streams.longPoll(request, reply, (signal) => reading.awaitPage(log, range, { ms, signal }, encode))
    : reading.page(log, range, encode));

  tellEnd(reply, sequence, closed);
  if (upToDate) reply.header('stream-up-to-date', 'true');
  if (live && !closed) reply.header('stream-cursor', nextCursor(cursor));
  if (after === 'now' || (live && empty)) reply.header('cache-control', 'no-store');
  else {
    const tag = `"${log.id}:${(from ?? found.head.firstSequence) - 1}:${sequence}${closed ? ':c' : upToDate ? ':u' : ''}"`;
    // The end of a stream moves, and a read from a cache would not keep a stream alive.
    const lasting = !upToDate && !expires(log);
    reply.headers({ etag: tag, 'cache-control': `private, ${lasting ? 'max-age=60' : 'no-cache'}` });
    if (request.headers['if-none-match']?.includes(tag)) return void reply.code(304);
  }
  if (live && empty) return void reply.code(204);
  // The tenant chooses the type, and a browser must not run what it gets as a page of this origin.
  reply.headers({ 'content-type': log.contentType ?? defaultType, 'content-security-policy': 'sandbox' });
  return body;
}

/** The first sequence to read. Undefined is the first that the log has. */
async function startOf({ logs }: GatewayContext, { log, head }: Found, after: number | '-1' | 'now') {
  if (after === '-1') return undefined;
  if (after === 'now') return head.nextSequence;
  // The head may be behind, and only a frame proves that it is not.
  if (
    after >= head.nextSequence &&
    after > (await logs.latestSequence(log, performance.now() + limits.storageWaitMs))
  )
    throw invalid('The offset is past the end of the stream. It may be from an earlier stream of this name.');
  return after + 1;
}

async function follow(context: GatewayContext, stream: Stream, log: Log, from: number | undefined) {
  const firstCursor = +nextCursor((stream.request.query as Query).cursor);
  const cursor = new Cursor(context, log, { ...size, from });
  const step = async () => {
    stream.signal.throwIfAborted();
    const page = await cursor.next(size);
    const { sequence, upToDate, closed } = standingOf(page);
    if (stream.started && page.events.length === 0 && !closed) return undefined;
    const control = {
      streamNextOffset: offsetOf(sequence),
      streamCursor: closed ? undefined : String(Math.max(firstCursor, +nextCursor(undefined))),
      upToDate: upToDate || undefined,
      streamClosed: closed || undefined,
    };
    const data = page.events.length > 0 ? dataEvent(log.contentType, await payloadOf(log, page)) : '';
    return stream.admit(`${data}event: control\ndata:${JSON.stringify(control)}\n\n`);
  };
  stream.cacheControl = 'private, no-cache, no-store';
  try {
    for (let dueAtMs = performance.now() + patienceMsOf(log); ;) {
      const send = await context.reading.inTurn(log, step);
      await send?.();
      if (cursor.ended) return;
      await cursor.wait(dueAtMs, stream.signal);
      if (performance.now() < dueAtMs) continue;
      dueAtMs = performance.now() + patienceMsOf(log);
      await context.reading.inTurn(log, () => context.logs.livingTip(log, true));
    }
  } finally {
    cursor.close();
  }
}

/** How long a live reader may wait before it renews the stream, or finds that it has expired. */
function patienceMsOf({ ttlSecs, expiresAt }: Log): number {
  const ms = expiresAt ? +expiresAt - Date.now() : ttlSecs === null ? Infinity : 500 * ttlSecs;
  return Math.max(ms, 100);
}

/** @param atEnd the reader asked for the end, so it is up to date whatever has come since. */
function standingOf({ nextSequence, lastSequence, closed }: Page, atEnd = false) {
  const reached = nextSequence > lastSequence;
  return { sequence: nextSequence - 1, upToDate: reached || atEnd, closed: reached && closed };
}

const payloadOf = ({ contentType }: Log, { events }: Page) =>
  joinMessages(
    contentType,
    events.map(({ body }) => body),
  );
