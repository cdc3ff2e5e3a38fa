/** When a log ends by itself. The head says so, and the first frame after that time is the tombstone. */
import { ByteReader, ByteWriter } from '../common/binary.ts';
import { extensionOf, withExtension } from './extensions.ts';
import type { Head } from './frame.ts';

const tag = 4;

/** A fixed time, or a time to live that starts again with each use. */
export type Lifetime = { atMs: number } | { ttlMs: number };

/** `ttlMs` is 0 when the time is fixed. */
export function expiryOf(head: Head): { atMs: number; ttlMs: number } | undefined {
  const value = extensionOf(head, tag);
  const input = value && new ByteReader(value);
  return input && { atMs: input.varint(), ttlMs: input.varint() };
}

export const hasExpired = (head: Head, nowMs: number) => (expiryOf(head)?.atMs ?? Infinity) <= nowMs;

/** Whether a use at this time would move the expiry. */
export function needsRenewal(head: Head, nowMs: number): boolean {
  const expiry = expiryOf(head);
  return expiry !== undefined && expiry.ttlMs > 0 && expiry.atMs < nowMs + expiry.ttlMs;
}

export function withLifetime(head: Head, lifetime: Lifetime): Head {
  const ttlMs = 'ttlMs' in lifetime ? lifetime.ttlMs : 0;
  // A little more than was asked for, so that most reads need no frame.
  const graceMs = Math.min(Math.ceil(ttlMs / 10), 60_000);
  const atMs = 'atMs' in lifetime ? Math.max(0, lifetime.atMs) : head.writtenAtMs + ttlMs + graceMs;
  return withExtension(head, tag, new ByteWriter(16).varint(atMs).varint(ttlMs).finish());
}

export function renewed(head: Head): Head {
  return needsRenewal(head, head.writtenAtMs) ? withLifetime(head, { ttlMs: expiryOf(head)!.ttlMs }) : head;
}
