import { isUtf8 } from 'node:buffer';
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { invalid, tooLarge } from '../../common/errors.ts';
import { isEventType } from '../../common/event-types.ts';
import { limits } from '../../common/limits.ts';
import type { Settings } from '../../common/settings.ts';
import { metadataBytes, type Append, type Metadata } from '../../log/proposals.ts';
import type { EventHeaders } from '../../log/frame.ts';
import { decodeHeaders } from '../cloudevents/binary.ts';

/** What must hold for an append to be stored. */
export function conditionsOf(headers: IncomingHttpHeaders, settings: Settings) {
  const key = headers['idempotency-key'] as string | undefined;
  const expected = headers['expected-sequence'] as string | undefined;
  const keyBytesMax = settings['limits.idempotency_key_bytes'];
  if (key === '') throw invalid('Idempotency-Key is empty. Give it a value, or leave it out.');
  // Node gives one character for each byte of a header.
  if (key !== undefined && key.length > keyBytesMax) throw tooLarge('Idempotency-Key', keyBytesMax);
  const token = headers['fencing-token'] as string | undefined;
  if (token && token.length > limits.fencingTokenBytesMax)
    throw tooLarge('Fencing-Token', limits.fencingTokenBytesMax);
  if (expected !== undefined && !(/^\d+$/.test(expected) && Number.isSafeInteger(+expected))) {
    throw invalid(
      "Expected-Sequence must be a whole number: the log's last sequence, or 0 for an empty log.",
    );
  }
  return {
    key,
    expectedSequence: expected === undefined ? undefined : +expected,
    fencingToken: textOf('Fencing-Token', token),
  } satisfies Partial<Append>;
}

/**
 * The type and the headers that a request's events are stored with.
 *
 * @param single the request, if its body is one event, which its Content-Type then describes.
 */
export function metadataOf(
  headers: IncomingHttpHeaders,
  settings: Settings,
  single?: IncomingMessage,
): Metadata {
  let stored: [string, string][] | undefined;
  for (const name in headers) {
    if (name === 'traceparent' || name === 'tracestate' || name.startsWith('ce-')) {
      (stored ??= []).push([name, textOf(name, headers[name]) ?? '']);
    }
  }
  if (stored && 'ce-specversion' in headers) stored = decodeHeaders(stored, single);
  return checkMetadata(
    { type: typeOf(textOf('Event-Type', headers['event-type']), stored), headers: stored },
    settings,
  );
}

export function typeOf(given: string | undefined, headers: EventHeaders | undefined): string | undefined {
  const cloudType = headers?.find(([name]) => name === 'ce-type')?.[1];
  if (given === undefined || cloudType === undefined || given === cloudType) return given ?? cloudType;
  throw invalid("An event's type and its ce-type differ. Send one of them.");
}

export function checkMetadata(metadata: Metadata, settings: Settings, whose = "The event's"): Metadata {
  const { type, headers } = metadata;
  if (type === undefined && !headers) return metadata;
  const bytesMax = settings['limits.event_metadata_bytes'];
  if (metadataBytes(metadata) > bytesMax) throw tooLarge(`${whose} type with its headers`, bytesMax);
  if (type !== undefined && !isEventType(type)) {
    throw invalid(
      `${whose} type must be dotted words such as order.paid, without spaces, commas, "*" or ">".`,
    );
  }
  return metadata;
}

function textOf(name: string, value: string | string[] | undefined): string | undefined {
  if (typeof value !== 'string' || !/[\x80-\xff]/.test(value)) return value?.toString();
  const bytes = Buffer.from(value, 'latin1');
  if (!isUtf8(bytes)) throw invalid(`The header ${name} is not UTF-8.`);
  return bytes.toString();
}
