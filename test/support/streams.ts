import { once } from 'node:events';
import { request, type IncomingMessage } from 'node:http';
import { onTestFinished } from 'vitest';
import type { Client } from './http.ts';

/** Opens a stream of server-sent events, which gather in `events` until it `ended`. */
export async function listenTo({ url, key }: Client, path: string, more: Record<string, string> = {}) {
  const headers = { authorization: `Bearer ${key}`, accept: 'text/event-stream', ...more };
  const sending = request(url, { path, headers, agent: false }).on('error', () => {});
  onTestFinished(() => void sending.destroy());
  const [response] = (await once(sending.end(), 'response')) as [IncomingMessage];
  if (response.statusCode !== 200)
    throw new Error(`${response.statusCode}: ${(await response.toArray()).join('')}`);
  const stream = {
    response,
    events: [],
    error: undefined,
    end: undefined,
    lastId: undefined,
    ended: false,
    close: () => sending.destroy(),
  };
  let rest = '';
  response.setEncoding('utf8').on('data', (text) => {
    const blocks = (rest + text).split('\n\n');
    rest = blocks.pop()!;
    for (const block of blocks) {
      const { id, event, data } = Object.fromEntries(block.split('\n').map((line) => line.split(/: (.*)/s)));
      if (id) stream.lastId = Number(id);
      if (event) stream[event] = JSON.parse(data);
      else if (data) stream.events.push({ id: Number(id), ...JSON.parse(data) });
    }
  });
  response.on('error', () => {}).on('close', () => (stream.ended = true));
  return stream;
}
