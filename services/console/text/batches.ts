import { itemsOf } from './json.ts';

export type Split = 'one' | 'lines' | 'array';

/** The events that some content stands for. One event is any bytes; several are text, however it was saved. */
export function eventsIn(bytes: Uint8Array, split: Split): (Uint8Array | string)[] {
  if (split === 'one') return [bytes];
  const text = textOf(bytes);
  if (split === 'lines') return text.split(/\r\n?|\n/).filter((line) => line !== '');
  const items = itemsOf(text);
  if (!items) throw new Error('This is not a JSON array. Write it like [{"item": "tea"}, {"item": "milk"}].');
  return items;
}

/** Stored events never change, so a file whose encoding is in doubt is refused. */
function textOf(bytes: Uint8Array): string {
  const encoding =
    bytes[0] === 0xff && bytes[1] === 0xfe
      ? 'utf-16le'
      : bytes[0] === 0xfe && bytes[1] === 0xff
        ? 'utf-16be'
        : 'utf-8';
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    if (!text.includes('\0')) return text;
  } catch {
    // Told below.
  }
  throw new Error('This is not UTF-8 text. Save the file as UTF-8, or load it with "viewfold import".');
}

export const splitOfFile = (name: string): Split => (/\.(ndjson|jsonl)$/i.test(name) ? 'lines' : 'one');
