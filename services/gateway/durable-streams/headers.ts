/** The protocol's request headers. */
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { invalid, tooLarge } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import { parseIsoTime } from '../../common/time.ts';
import type { Ordering, Producer } from '../../log/proposals.ts';
import { contentTypeOf } from '../cloudevents/binary.ts';
import { sequenceAt } from './offsets.ts';

export const streamsPath = '/v1/stream/';

const mediaType = /^[\w!#$%&'*+.^`|~-]+\/[\w!#$%&'*+.^`|~-]+[ \t]*(;[\t\x20-\x7e]*)?$/;
const rfc3339 = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$/i;

const textOf = (headers: IncomingHttpHeaders, name: string) => headers[name] as string | undefined;

function bounded(name: string, text: string | undefined): string | undefined {
  // Node gives one character for each byte of a header.
  if (text && text.length > limits.streamHeaderBytesMax) throw tooLarge(name, limits.streamHeaderBytesMax);
  return text;
}

function wholeOf(name: string, text: string, most = Number.MAX_SAFE_INTEGER): number {
  if (/^(0|[1-9]\d*)$/.test(text) && +text <= most) return +text;
  throw invalid(`${name} must be a whole number from 0 to ${most}, without a sign or leading zeros.`);
}

export function mediaTypeOf(request: IncomingMessage): string | undefined {
  const type = bounded('Content-Type', contentTypeOf(request));
  if (type && !mediaType.test(type)) throw invalid('Content-Type must be a media type, such as text/plain.');
  return type;
}

export const asksToClose = (headers: IncomingHttpHeaders) =>
  textOf(headers, 'stream-closed')?.toLowerCase() === 'true';

export function orderingOf(headers: IncomingHttpHeaders): Ordering | undefined {
  const producer = producerOf(headers);
  const orderKey = bounded('Stream-Seq', textOf(headers, 'stream-seq')) || undefined;
  const close = asksToClose(headers);
  return producer || orderKey || close ? { producer, orderKey, close } : undefined;
}

function producerOf(headers: IncomingHttpHeaders): Producer | undefined {
  const id = bounded('Producer-Id', textOf(headers, 'producer-id'));
  const [epoch, seq] = [textOf(headers, 'producer-epoch'), textOf(headers, 'producer-seq')];
  if (id === undefined && epoch === undefined && seq === undefined) return undefined;
  if (!id || !epoch || !seq)
    throw invalid('Give Producer-Id, Producer-Epoch and Producer-Seq, or none of them.');
  return { id, epoch: wholeOf('Producer-Epoch', epoch), seq: wholeOf('Producer-Seq', seq) };
}

export interface AskedLifetime {
  ttlSecs: number | null;
  expiresAt: Date | null;
}

export const sameLifetime = (one: AskedLifetime, other: AskedLifetime) =>
  one.ttlSecs === other.ttlSecs && one.expiresAt?.getTime() === other.expiresAt?.getTime();

export function lifetimeOf(headers: IncomingHttpHeaders): AskedLifetime | undefined {
  const [ttl, at] = [textOf(headers, 'stream-ttl'), textOf(headers, 'stream-expires-at')];
  if (ttl !== undefined && at !== undefined) throw invalid('Give either Stream-TTL or Stream-Expires-At.');
  if (ttl !== undefined) return { ttlSecs: wholeOf('Stream-TTL', ttl, limits.ttlSecsMax), expiresAt: null };
  if (at === undefined) return undefined;
  const atMs = rfc3339.test(at) ? parseIsoTime(at) : undefined;
  if (atMs === undefined || atMs < 0)
    throw invalid('Stream-Expires-At must be a time in RFC 3339, such as 2030-01-31T12:00:00Z.');
  return { ttlSecs: null, expiresAt: new Date(atMs) };
}

export interface AskedFork {
  source: string;
  /** Undefined is the source's end. */
  sequence: number | undefined;
  beyond: number;
}

export function forkOf(headers: IncomingHttpHeaders): AskedFork | undefined {
  const [path, offset, beyond] = ['forked-from', 'fork-offset', 'fork-sub-offset'].map((name) =>
    textOf(headers, `stream-${name}`),
  );
  if (path === undefined) {
    if (offset === undefined && beyond === undefined) return undefined;
    throw invalid('Stream-Fork-Offset and Stream-Fork-Sub-Offset need Stream-Forked-From.');
  }
  return {
    source: nameIn(path),
    sequence:
      offset === undefined || offset === 'now'
        ? undefined
        : offset === '-1'
          ? 0
          : sequenceAt('Stream-Fork-Offset', offset),
    beyond: wholeOf('Stream-Fork-Sub-Offset', beyond ?? '0'),
  };
}

function nameIn(path: string): string {
  if (!path.startsWith(streamsPath)) throw invalid(`Stream-Forked-From must be a path under ${streamsPath}.`);
  try {
    return decodeURIComponent(Buffer.from(path.slice(streamsPath.length), 'latin1').toString());
  } catch {
    throw invalid('Stream-Forked-From is not valid percent-encoded UTF-8.');
  }
}
