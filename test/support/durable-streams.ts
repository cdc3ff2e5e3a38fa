/** Shorthands for the routes of one stream. */
import { randomUUID } from 'node:crypto';
import { expect } from 'vitest';
import type { Client, Headers } from './http.ts';
import { logAt } from './logs.ts';

export function streamAt(client: Client, name = `stream-${randomUUID()}`, type = 'text/plain') {
  const path = `/v1/stream/${name}`;
  const send = (method: string) => (body?: unknown, headers?: Headers) =>
    client.send(method, path, body, { 'content-type': type, ...headers });
  return {
    path,
    log: logAt(client, name),
    at: (gateway: { url: string }) => streamAt(client.at(gateway), name, type),
    put: send('PUT'),
    post: send('POST'),
    get: (query = '', headers?: Headers) => client.get(path + query, headers),
    head: () => client.send('HEAD', path),
    delete: () => client.delete(path),
  };
}

export async function newStream(client: Client, headers: Headers = {}, name?: string) {
  const stream = streamAt(client, name, headers['content-type'] as string | undefined);
  const { status, text } = await stream.put(undefined, headers);
  expect(status, text).toBe(201);
  return stream;
}

export const producer = (seq: number, epoch = 0, id = 'producer') => ({
  'producer-id': id,
  'producer-epoch': epoch,
  'producer-seq': seq,
});
