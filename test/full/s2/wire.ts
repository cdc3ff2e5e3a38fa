/** Sessions byte by byte, for what the SDK would not send. */
import { once } from 'node:events';
import { connect, type OutgoingHttpHeaders } from 'node:http2';
import { onTestFinished } from 'vitest';
import type { Client } from '../../support/http.ts';

const field = (number: number, bytes: Buffer) =>
  Buffer.concat([Buffer.of(8 * number + 2, bytes.length), bytes]);

/** An AppendInput with one short record. */
export const inputBytes = (body: string, matchSeqNum?: number) =>
  Buffer.concat([
    field(1, field(3, Buffer.from(body))),
    Buffer.from(matchSeqNum === undefined ? [] : [16, matchSeqNum]),
  ]);

export const message = (body: Buffer, flags = 0) =>
  Buffer.concat([Buffer.of((body.length + 1) >> 16, (body.length + 1) >> 8, body.length + 1, flags), body]);

/** How many ordinary messages there are, and what the terminal one says. */
export function summaryOf(bytes: Buffer) {
  let messages = 0;
  for (let at = 0; at < bytes.length; at += 3 + bytes.readUIntBE(at, 3), messages++) {
    if (bytes[at + 3] === 0x80)
      return { messages, status: bytes.readUInt16BE(at + 4), ...JSON.parse(bytes.toString('utf8', at + 6)) };
  }
  return { messages };
}

export function http2To({ url, key }: Client) {
  const session = connect(url).on('error', () => {});
  onTestFinished(() => session.destroy());
  const ask = (method: string, path: string, headers: OutgoingHttpHeaders = {}) => {
    const stream = session
      .request({ ':method': method, ':path': path, authorization: `Bearer ${key}`, ...headers })
      .on('error', () => {});
    const status = new Promise((resolve) => stream.on('response', (answer) => resolve(answer[':status'])));
    const chunks: Buffer[] = [];
    const body = () =>
      once(
        stream.on('data', (chunk) => chunks.push(chunk)),
        'end',
      ).then(() => Buffer.concat(chunks));
    return { stream, status, body, closed: new Promise((resolve) => stream.on('close', resolve)) };
  };
  return { session, ask, closed: new Promise((resolve) => session.on('close', resolve)) };
}

export const sessionHeaders = (basin: string) => ({ 's2-basin': basin, 'content-type': 's2s/proto' });
