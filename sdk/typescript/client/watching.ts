import { openEventStream, type EventStream } from './event-stream.ts';
import { hasCode, isPassing } from './failures.ts';
import type { KnownLog } from './known-logs.ts';
import { Answer, decodeBody, type EncodedBody } from './payload.ts';
import type { CallOptions, Transport } from './transport.ts';
import { backoffMs, sleep } from './waiting.ts';

export interface WatchOptions extends CallOptions {
  /** The first answer waits for this sequence. By default the highest that this client has seen. */
  after?: number | 'latest';
  /** Bounds the wait for the first answer. 10,000 by default, and at most 60,000. */
  timeoutMs?: number;
}

export interface Watch extends WatchOptions {
  transport: Transport;
  log: KnownLog;
  path: string;
  body: Uint8Array;
}

const firstAnswerWaitMs = 10_000;
/** A connection that has lasted this long starts the back-off afresh. */
const steadyMs = 5_000;

export function openWatch({ transport, path, body, after, timeoutMs, signal }: Watch, singleTry = false) {
  const call = { method: 'POST', path, kind: 'read', query: { after, timeoutMs }, body, signal } as const;
  return openEventStream(transport, { ...call, waitMs: timeoutMs ?? firstAnswerWaitMs, singleTry });
}

/** Reopens the stream for as long as its failures are of the kind that passes. */
export async function* watchAnswers<Json>(
  watch: Watch,
  first: EventStream,
): AsyncGenerator<Answer<Json>, void> {
  let stream: EventStream | undefined = first;
  let last: (EncodedBody & { sequence: number }) | undefined;
  for (let failures = 0; ; failures++) {
    let openedAtMs = Infinity;
    try {
      stream ??= await openWatch({ ...watch, after: last?.sequence ?? watch.after }, true);
      openedAtMs = Date.now();
      for await (const event of stream) {
        const answer = event as NonNullable<typeof last>;
        // A new connection begins with the present answer, which the caller may have already.
        const known = last && last.body === answer.body && last.body_base64 === answer.body_base64;
        last = answer;
        watch.log.see(answer.sequence);
        if (!known) yield new Answer<Json>(answer.sequence, decodeBody(answer));
      }
    } catch (error) {
      // An open stream ends when its token expires. The reopening renews that, or fails for good.
      const expired = stream !== undefined && hasCode(error, 'unauthorized');
      const behind = last !== undefined && hasCode(error, 'view_behind');
      if (!expired && !behind && !isPassing(error)) throw error;
      if (Date.now() - openedAtMs > steadyMs || expired) failures = 0;
      const delayMs = backoffMs(failures, error.retryAfterMs);
      if (!expired) watch.transport.onRetry?.(error, delayMs);
      stream = undefined;
      await sleep(delayMs, watch.signal);
    }
  }
}
