/** The two forms that a live read takes. An empty batch is a heartbeat. */
import type { FastifyRequest } from 'fastify';
import type { ViewfoldError } from '../../common/errors.ts';
import { eventStream } from '../http/streams.ts';
import { compressionFor } from './compression.ts';
import { s2AnswerOf, s2Error } from './errors.ts';
import { encodingOf } from './headers.ts';
import { jsonOfBatch } from './json.ts';
import { packedMessage, sessionType, terminalMessage } from './messages.ts';
import { encodeBatch } from './protobuf.ts';
import { meteredBytes, type ReadBatch } from './records.ts';

export interface Delivery {
  type: string;
  batch: (batch: ReadBatch) => Promise<Buffer> | Buffer;
  failure: (error: ViewfoldError) => Buffer | string;
  end: string;
}

export function asMessages({ headers }: FastifyRequest): Delivery {
  const compression = compressionFor(headers['accept-encoding']);
  return {
    type: sessionType,
    batch: (batch) => packedMessage(encodeBatch(batch), compression),
    failure: terminalMessage,
    end: '',
  };
}

/** An event's id is its last record's number, and how many records and bytes the read has given in all. */
export function resumedAt({ headers: { 'last-event-id': id } }: FastifyRequest) {
  if (id === undefined) return undefined;
  const parts = /^(\d{1,15}),(\d{1,15}),(\d{1,15})$/.exec(String(id));
  if (!parts) throw s2Error('bad_header', 'Last-Event-ID must be the id of a batch, such as 7,8,120.');
  return { seqNum: Number(parts[1]), count: Number(parts[2]), bytes: Number(parts[3]) };
}

export function asEvents(request: FastifyRequest, { count, bytes } = { count: 0, bytes: 0 }): Delivery {
  const encoding = encodingOf(request);
  return {
    type: eventStream,
    batch(batch) {
      const { records, tail } = batch;
      const last = records.at(-1);
      if (!last)
        return Buffer.from(`event: ping\ndata: ${JSON.stringify({ timestamp: Date.now(), tail })}\n\n`);
      count += records.length;
      for (const record of records) bytes += meteredBytes(record);
      const id = `${last.seq_num},${count},${bytes}`;
      return Buffer.from(`event: batch\nid: ${id}\ndata: ${jsonOfBatch(batch, encoding)}\n\n`);
    },
    failure: (error) => `event: error\ndata: ${s2AnswerOf(error).body}\n\n`,
    end: 'data: [DONE]\n\n',
  };
}
