import { itemsOf } from './json.ts';

export type Split = 'one' | 'lines' | 'array';

/** The events that some content stands for. Lines are cut as the server cuts them: nothing else is altered. */
export function eventsIn(bytes: Uint8Array, split: Split): (Uint8Array | string)[] {
  if (split === 'one') return [bytes];
  if (split === 'array') {
    const items = itemsOf(new TextDecoder().decode(bytes));
    if (!items)
      throw new Error('This is not a JSON array. Write it like [{"item": "tea"}, {"item": "milk"}].');
    return items;
  }
  const lines = [];
  for (let start = 0, end; start < bytes.length; start = end + 1) {
    end = bytes.indexOf(0x0a, start);
    if (end < 0) end = bytes.length;
    if (end > start) lines.push(bytes.subarray(start, end));
  }
  return lines;
}

export const splitOfFile = (name: string): Split => (/\.(ndjson|jsonl)$/i.test(name) ? 'lines' : 'one');
