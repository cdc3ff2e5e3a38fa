import { isUtf8 } from 'node:buffer';
import { asBuffer } from '../../common/binary.ts';
import { limits } from '../../common/limits.ts';
import { Pace } from '../../common/waiting.ts';
import type { StoredEvent } from '../../log/frame.ts';
import type { Page } from '../../log/reader.ts';

/** JSON spends up to six bytes on one, and a page ends early rather than grow that much. */
const encodedBytesMax = 1.5 * limits.readBytesMax;

export const jsonType = 'application/json; charset=utf-8';

export function contentOf(bytes: Uint8Array) {
  const body = asBuffer(bytes);
  return isUtf8(body) ? { body: body.toString() } : { body_base64: body.toString('base64') };
}

export function encodeEvent({ sequence, timestamp, type, headers, body }: StoredEvent): string {
  return JSON.stringify({
    sequence,
    timestamp,
    type: type ?? null,
    headers: Object.fromEntries(headers ?? []),
    ...contentOf(body),
  });
}

/** The text around and of a page's events. `end` gets the page as far as it was encoded. */
export interface Layout {
  start: string;
  event: (event: StoredEvent) => string;
  end: (page: Page) => string;
}

const ownLayout: Layout = {
  start: '{"events":[',
  event: encodeEvent,
  end: ({ nextSequence, lastSequence, closed }) =>
    `],"next_sequence":${nextSequence},"last_sequence":${lastSequence}${closed ? ',"closed":true' : ''}}`,
};

/** Lets other requests run in between. `hold` is told of the memory as it is taken, and may throw. */
export async function encodePage(
  page: Page,
  hold: (bytes: number) => void,
  layout = ownLayout,
): Promise<Buffer> {
  const parts: Buffer[] = [];
  const pace = new Pace();
  let [text, bytes, nextSequence] = [layout.start, 0, page.nextSequence];
  const flush = () => {
    parts.push(Buffer.from(text));
    text = '';
    bytes += parts.at(-1)!.length;
    hold(parts.at(-1)!.length);
  };
  for (const [index, event] of page.events.entries()) {
    if (bytes + text.length > encodedBytesMax) {
      nextSequence = event.sequence;
      break;
    }
    text += (index > 0 ? ',' : '') + layout.event(event);
    if (!pace.due) continue;
    flush();
    await pace.rest();
  }
  text += layout.end({ ...page, nextSequence });
  flush();
  return parts.length === 1 ? parts[0]! : Buffer.concat(parts);
}

/** Lets other requests run in between. */
export async function encodeEach(
  events: StoredEvent[],
  encode: (event: StoredEvent) => string,
): Promise<Buffer> {
  const pace = new Pace();
  let text = '';
  for (const event of events) {
    text += encode(event);
    if (pace.due) await pace.rest();
  }
  return Buffer.from(text);
}
