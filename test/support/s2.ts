/** The one place where S2's SDK is given its endpoints. Left to itself, it would call the public service. */
import { randomUUID } from 'node:crypto';
import { AppendInput, AppendRecord, S2, type S2ClientOptions } from '@s2-dev/streamstore';
import { onTestFinished } from 'vitest';
import type { Client, Headers } from './http.ts';
import { logAt } from './logs.ts';

export type SdkOptions = Omit<S2ClientOptions, 'accessToken' | 'endpoints'>;

export function s2At({ url, key }: Client, options: SdkOptions = {}): S2 {
  if (new URL(url).hostname !== '127.0.0.1') throw new Error(`${url} is not on loopback.`);
  // Its own time-outs are a few seconds, which a busy machine can take.
  const patience = { requestTimeoutMillis: 120_000, connectionTimeoutMillis: 120_000 };
  return new S2({ ...patience, ...options, accessToken: key!, endpoints: { account: url, basin: url } });
}

export const noRetries = { retry: { maxAttempts: 1 } };

export const inputOf = (bodies: string[], conditions = {}) =>
  AppendInput.create(
    bodies.map((body) => AppendRecord.string({ body })),
    conditions,
  );

export const fromSeqNum = (seqNum: number) => ({ start: { from: { seqNum } } });

/** A new stream in a new basin: through the SDK, as a log, and through plain HTTP. */
export async function newStream(client: Client, config?: object, options: SdkOptions = noRetries) {
  const [basin, name] = [`basin-${randomUUID()}`, 'a/stream'];
  const s2 = s2At(client, options);
  await s2.basins.create({ basin });
  await s2.basin(basin).streams.create({ stream: name, config });
  const path = `/v1/streams/${encodeURIComponent(name)}/records`;
  const open = (other: Client, more = options, streamOptions = {}) => {
    const opened = s2At(other, more).basin(basin).stream(name, streamOptions);
    onTestFinished(() => opened.close());
    return opened;
  };
  return {
    s2,
    basin,
    name,
    path,
    open,
    stream: open(client),
    log: logAt(client, `${basin}/${name}`),
    post: (body: unknown, headers?: Headers) => client.post(path, body, { 's2-basin': basin, ...headers }),
    get: (rest: string, headers?: Headers) => client.get(path + rest, { 's2-basin': basin, ...headers }),
  };
}

/** Gathers what a read session gives, until it ends or the test does. */
export function gather<T>(session: ReadableStream<T>) {
  const seen = { records: [] as T[], ended: false, error: undefined as unknown };
  const reader = session.getReader();
  onTestFinished(() => reader.cancel().catch(() => {}));
  const readAll = async () => {
    for (let next = await reader.read(); !next.done; next = await reader.read())
      seen.records.push(next.value);
  };
  void readAll()
    .catch((error: unknown) => (seen.error = error))
    .finally(() => (seen.ended = true));
  return seen;
}
