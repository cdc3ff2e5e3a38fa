import { invalid, tooLarge } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import { Pace } from '../../common/waiting.ts';

const newline = Buffer.from('\n');

/** The delimiter's bytes. They come from the URL itself, since they need not be UTF-8. */
export function delimiterIn(url: string): Buffer {
  const unescape = (text = '') =>
    text
      .replaceAll('+', ' ')
      .replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  const pairs = [...url.matchAll(/[?&]([^?&=#]*)=?([^&#]*)/g)];
  const pair = pairs.find(([, name]) => unescape(name) === 'delimiter');
  if (!pair) return newline;
  const text = unescape(pair[2]);
  if (text === '') throw invalid('delimiter is empty. Percent-encode it, or leave it out for a newline.');
  if (text.length > limits.gateway.delimiterBytesMax)
    throw tooLarge('The delimiter', limits.gateway.delimiterBytesMax);
  return Buffer.from(text.replaceAll('\\n', '\n'), 'latin1');
}

/** The pieces between delimiters, without the empty ones. Nothing is copied or altered. */
export async function splitBatch(batch: Buffer, delimiter: Buffer): Promise<Uint8Array[]> {
  const pace = new Pace();
  const bodies: Uint8Array[] = [];
  const { buffer, byteOffset } = batch;
  const needle = delimiter.length === 1 ? delimiter[0]! : delimiter;
  for (let start = 0, pieces = 1; start < batch.length; pieces++) {
    if (pieces % 1024 === 0 && pace.due) await pace.rest();
    // Millions of empty pieces must not cost a native call each.
    let matched = 0;
    while (matched < delimiter.length && batch[start + matched] === delimiter[matched]) matched++;
    const found = matched === delimiter.length ? start : batch.indexOf(needle, start);
    const end = found < 0 ? batch.length : found;
    if (end > start) {
      if (bodies.length === limits.batchEventsMax)
        throw tooLarge('The batch', limits.batchEventsMax, 'events');
      if (end - start > limits.eventBytesMax)
        throw tooLarge(`Event ${bodies.length} of the batch`, limits.eventBytesMax);
      bodies.push(new Uint8Array(buffer, byteOffset + start, end - start));
    }
    start = end + delimiter.length;
  }
  return bodies;
}
