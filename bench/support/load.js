/** The load generator that every contender gets. It is small on purpose, since it shares their cores. */
import { once } from 'node:events';
import { connect } from 'node:net';
import { percentile } from './statistics.js';

const scratch = Buffer.allocUnsafe(256 * 1024);

/** One keep-alive HTTP/1.1 connection with one request in flight. Text is Latin-1, so a character is a byte. */
export class Connection {
  #socket;
  #host;
  #received = '';
  #waiting;

  static async open(url) {
    const connection = new Connection(new URL(url));
    await once(connection.#socket, 'connect');
    return connection;
  }

  constructor({ host, hostname, port }) {
    const onread = { buffer: scratch, callback: (length) => void this.#read(scratch.latin1Slice(0, length)) };
    this.#host = host;
    this.#socket = connect({ host: hostname, port, noDelay: true, onread });
    this.#socket
      .on('error', () => {})
      .on('close', () => this.#waiting?.reject(new Error('The connection closed.')));
  }

  /** `headers` is whole lines. Resolves to `{ head, text }`, and rejects unless the status is 2xx. */
  send(method, path, headers = '', body = '') {
    return new Promise((resolve, reject) => {
      if (this.#socket.destroyed) return reject(new Error('The connection closed.'));
      this.#waiting = { resolve, reject };
      const head = `${method} ${path} HTTP/1.1\r\nhost: ${this.#host}\r\n${headers}content-length: ${body.length}\r\n\r\n`;
      this.#socket.write(head + body, 'latin1');
    });
  }

  get closed() {
    return this.#socket.destroyed;
  }

  close() {
    this.#socket.destroy();
  }

  #read(more) {
    const all = (this.#received += more);
    const start = all.indexOf('\r\n\r\n') + 4;
    if (start < 4) return;
    const head = all.slice(0, start);
    const length = /content-length: (\d+)/i.exec(head)?.[1];
    const chunked = length === undefined && /transfer-encoding: chunked/i.test(head);
    if (chunked ? !all.endsWith('\r\n0\r\n\r\n') : all.length < start + Number(length ?? 0)) return;
    const text = chunked ? unchunk(all, start) : all.slice(start);
    const { resolve, reject } = this.#waiting;
    [this.#received, this.#waiting] = ['', undefined];
    if (head[9] === '2') resolve({ head, text });
    else reject(new Error(`${head.slice(9, 12)} ${text}`));
  }
}

function unchunk(all, start) {
  const size = parseInt(all.slice(start), 16);
  const from = all.indexOf('\r\n', start) + 2;
  return size > 0 ? all.slice(from, from + size) + unchunk(all, from + size + 2) : '';
}

/**
 * Each client calls `step(connection, client)` again and again; clients take turns over `urls`.
 * Only the steps that end after the warm-up count.
 */
export async function drive({ urls, clients, seconds, warmUpSeconds = seconds }, step) {
  const connections = await Promise.all(
    range(clients).map((client) => urls && Connection.open(urls[client % urls.length])),
  );
  const fromMs = performance.now() + warmUpSeconds * 1000;
  const untilMs = fromMs + seconds * 1000;
  const latencies = [];
  const byClient = await Promise.all(
    connections.map(async (connection, client) => {
      let count = 0;
      for (let startMs = performance.now(); startMs < untilMs;) {
        await step(connection, client);
        const endMs = performance.now();
        if (endMs > fromMs) latencies.push(endMs - startMs);
        if (endMs > fromMs && endMs <= untilMs) count++;
        startMs = endMs;
      }
      return count;
    }),
  ).finally(() => connections.forEach((connection) => connection?.close()));
  const perSec = byClient.reduce((sum, count) => sum + count) / seconds;
  const [medianMs, p99Ms, maxMs] = [0.5, 0.99, 1].map((share) => percentile(latencies, share));
  return { perSec, medianMs, p99Ms, maxMs, byClient };
}

export const range = (count) => Array.from({ length: count }, (_, index) => index);

/** Milliseconds that `work` takes. */
export async function timed(work) {
  const startMs = performance.now();
  await work();
  return performance.now() - startMs;
}

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export async function until(holds, everyMs = 50) {
  for (const endMs = performance.now() + 300_000; !(await holds()); await sleep(everyMs)) {
    if (performance.now() > endMs) throw new Error(`Gave up waiting for ${holds}`);
  }
}

/** A JSON event of exactly 100 bytes. */
export const eventOf = (index) =>
  `${`{"account":"account-${index % 1000}","amount":${(index % 7) + 1},"note":"`.padEnd(98, 'x')}"}`;

/** What the balances view answers for `account-0` after the first `count` events. */
export function firstBalance(count) {
  let balance = 0;
  for (let index = 0; index < count; index += 1000) balance += (index % 7) + 1;
  return { balance };
}
