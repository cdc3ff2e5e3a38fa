import { createParser, type EventSourceMessage } from 'eventsource-parser';
import { connectionFailed, errorIn, unexpected } from './failures.ts';
import type { Call, Transport } from './transport.ts';
import { abortable } from './waiting.ts';

/** The server pings every 15 s. */
const silenceMsMax = 45_000;

/** One connection of server-sent events. Whoever opens it iterates over it, which closes it in the end. */
export type EventStream = AsyncGenerator<unknown, never>;

/** Gives each event's JSON. It always ends with an error: the server's, or `connection_failed`. */
export function openEventStream(transport: Transport, call: Call): Promise<EventStream> {
  return transport.send({ ...call, headers: { accept: 'text/event-stream' } }, async (response) => {
    if (response.body && response.headers.get('content-type')?.startsWith('text/event-stream'))
      return eventsIn(response.body.getReader(), transport.url, call.signal);
    await response.body?.cancel();
    throw unexpected(`${transport.url} answered without a stream of events`);
  });
}

async function* eventsIn(
  reader: ReadableStreamDefaultReader<Uint8Array>,
  url: string,
  signal: AbortSignal | undefined,
): EventStream {
  const messages: EventSourceMessage[] = [];
  const parser = createParser({ onEvent: (message) => messages.push(message) });
  const decoder = new TextDecoder();
  const close = () => void reader.cancel().catch(() => {});
  try {
    for (;;) {
      // A connection can die without a word. The time that the caller takes is not counted.
      const timer = setTimeout(close, silenceMsMax);
      const { value } = await abortable(reader.read(), signal)
        .catch((cause: unknown) => {
          signal?.throwIfAborted();
          throw connectionFailed(url, cause);
        })
        .finally(() => clearTimeout(timer));
      if (!value) throw connectionFailed(url, 'the stream ended');
      parser.feed(decoder.decode(value, { stream: true }));
      for (const { event = 'message', data } of messages.splice(0)) {
        signal?.throwIfAborted();
        if (event === 'message') yield JSON.parse(data);
        if (event === 'error') throw errorIn(data) ?? unexpected('The stream ended with a strange error');
      }
    }
  } finally {
    close();
  }
}
