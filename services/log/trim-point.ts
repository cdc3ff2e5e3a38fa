import { ByteReader, ByteWriter } from '../common/binary.ts';
import { ViewfoldError } from '../common/errors.ts';
import { extensionOf, withExtension } from './extensions.ts';
import type { Head } from './frame.ts';

/** The head's extension that holds the timestamp of the last event that is trimmed. */
const tag = 1;

export function historyTrimmed(first: number, advice = 'Start there or later.'): ViewfoldError {
  const message = `The events before ${first} have been trimmed. ${advice}`;
  return new ViewfoldError('history_trimmed', message, { first_sequence: first });
}

/** It tells whether a reader that starts at some time would miss an event. */
export function trimmedTimestampOf(head: Head): number {
  const value = extensionOf(head, tag);
  return value ? new ByteReader(value).varint() : -Infinity;
}

export function withTrimPoint(head: Head, firstSequence: number, trimmedTimestamp: number): Head {
  return withExtension({ ...head, firstSequence }, tag, new ByteWriter(8).varint(trimmedTimestamp).finish());
}
