/** The three modes of the HTTP binding, as responses. */
import type { FastifyReply } from 'fastify';
import type { StoredEvent } from '../../log/frame.ts';
import type { Layout } from '../reading/encoding.ts';
import { headersOf } from './binary.ts';
import { cloudEventOf, encodeCloudEvent } from './outgoing.ts';

export const cloudEncoder = (log: { id: string }) => (event: StoredEvent) => encodeCloudEvent(log.id, event);

/** A batch is a bare array, so what a page says of the log goes into headers. */
export const batchLayout = (log: { id: string }, reply: FastifyReply): Layout => ({
  start: '[',
  event: cloudEncoder(log),
  end({ nextSequence, lastSequence, closed }) {
    reply.type('application/cloudevents-batch+json; charset=utf-8').headers({
      'viewfold-next-sequence': nextSequence,
      'viewfold-last-sequence': lastSequence,
      ...(closed && { 'viewfold-closed': 'true' }),
    });
    return ']';
  },
});

/** Sets the reply's headers, and gives its body, which shares no memory with the event's frame. */
export function cloudEventResponse(
  logId: string,
  event: StoredEvent,
  mode: 'structured' | 'binary' | undefined,
  reply: FastifyReply,
): Buffer {
  if (mode !== 'binary') {
    reply.type('application/cloudevents+json; charset=utf-8');
    return Buffer.from(encodeCloudEvent(logId, event));
  }
  // The tenant chose the Content-Type, which may be one that a browser runs.
  reply.header('content-security-policy', "sandbox; default-src 'none'");
  reply.headers(headersOf(cloudEventOf(logId, event).attributes));
  return Buffer.from(event.body);
}
