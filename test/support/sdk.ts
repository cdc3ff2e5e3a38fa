/** Clients of the SDK for tests, and a network that loses what it is told to. */
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';
import { Viewfold, type Answer, type ViewfoldOptions } from '../../sdk/typescript/index.ts';
import type { Installation } from './installation.ts';

/** A new tenant's client, with a way to make more and a plain HTTP client to check them by. */
export async function newClient(installation: Installation, options: ViewfoldOptions = {}, quotas = {}) {
  const http = await installation.newTenant(quotas);
  const another = (more: ViewfoldOptions = {}) => new Viewfold({ url: http.url, apiKey: http.key, ...more });
  return { viewfold: another(options), another, http };
}

/** A `fetch` that notes each request as `METHOD path STATUS`. */
export function recordingFetch() {
  const requests: string[] = [];
  async function recording(url: string, init: RequestInit) {
    const response = await fetch(url, init);
    requests.push(`${init.method} ${url.replace(new URL(url).origin, '')} ${response.status}`);
    return response;
  }
  return { fetch: recording, matching: (text: string) => requests.filter((line) => line.includes(text)) };
}

/** Passes requests on to a gateway of the test, and cuts the connection in place of some responses. */
export async function lossyProxy(target: string) {
  const sockets = new Set<Socket>();
  const loss = { text: '', left: 0 };
  const server = createServer((client) => {
    const upstream = connect(Number(new URL(target).port), '127.0.0.1');
    let doomed = false;
    for (const [socket, other] of [
      [client, upstream],
      [upstream, client],
    ] as const) {
      sockets.add(socket.setNoDelay().on('error', () => {}));
      socket.on('close', () => other.end());
    }
    client.on('data', (chunk) => {
      doomed ||= chunk.includes(loss.text) && loss.left-- > 0;
      upstream.write(chunk);
    });
    upstream.on('data', (chunk) => (doomed ? client.destroy() : client.write(chunk)));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    /** The next requests that hold `text` are carried out, and their responses lost. */
    lose: (text: string, times = 1) => void Object.assign(loss, { text, left: times }),
  };
}

/** What the `tiny` guest has counted. */
export const countIn = ({ bytes }: Answer) => Buffer.from(bytes).readUInt32LE();

export async function collect<Item>(items: AsyncIterable<Item>): Promise<Item[]> {
  const all: Item[] = [];
  for await (const item of items) all.push(item);
  return all;
}
