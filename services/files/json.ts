/** Reads NDJSON and JSON arrays. A body is the file's own text, so numbers keep their digits. */
import { messageOf } from '../common/errors.ts';
import { ArrayCutter, NotAnArray } from '../common/json-array.ts';
import { limits } from '../common/limits.ts';
import { exportedEvent } from './export-line.ts';
import { BadFile, gathered, type FileEvent, type Place } from './file-event.ts';

/** JSON spends up to six characters on a byte of an exported event. */
export const recordLengthMax = 7 * limits.eventBytesMax;

const tooLong = (place: Place, hint: string) =>
  new BadFile(`It is far over the ${limits.eventBytesMax} bytes that an event may have. ${hint}`, place);

/** Undefined if it is not JSON. */
export function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function eventOf(text: string, place: Place): FileEvent {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    const spread = !place.item && /^[[{]$/.test(text);
    const hint = spread ? ' Give one value on each line, as "jq -c" does, or one array of them.' : '';
    throw new BadFile(
      `It is not JSON: ${messageOf(error)
        .replace(/ \(line \d+ column \d+\)$/, '')
        .replace(/\s+/g, ' ')}.${hint}`,
      place,
    );
  }
  return exportedEvent(value, place) ?? { body: place.item ? compact(text) : text, ...place };
}

/** Without the spaces and newlines between its tokens. */
export function compact(json: string): string {
  if (!/\s/.test(json)) return json;
  let [result, start, inString] = ['', 0, false];
  for (let at = 0; at < json.length; at++) {
    const character = json[at]!;
    if (character === '\\') at++;
    else if (character === '"') inString = !inString;
    else if (!inString && character <= ' ') [result, start] = [result + json.slice(start, at), at + 1];
  }
  return result + json.slice(start);
}

export async function* readLines(texts: AsyncIterable<string>): AsyncGenerator<FileEvent[], void> {
  let [rest, line] = ['', 0];
  const eventsOn = (lines: string[]) =>
    gathered<FileEvent>((events) => {
      for (const text of lines.map((each) => each.trim())) {
        line++;
        // DOS ends a file with Ctrl-Z.
        if (text !== '' && text !== '\x1a') events.push(eventOf(text, { line }));
      }
    });
  for await (const text of texts) {
    const lines = text.split('\n');
    lines[0] = rest + lines[0];
    rest = lines.pop()!;
    yield* eventsOn(lines);
    if (rest.length > recordLengthMax) throw tooLong({ line: line + 1 }, 'Give one value on each line.');
  }
  yield* eventsOn([rest]);
}

export async function* readArray(texts: AsyncIterable<string>): AsyncGenerator<FileEvent[], void> {
  const cutter = new ArrayCutter();
  let [line, item, begunLength] = [1, 0, 0];
  /** The line on which the item that is being cut began. */
  let begunAt: number | undefined;
  let opened = false;
  function cut(text: string, events: FileEvent[]) {
    // A line at a time, which is how an item's line is known.
    for (const piece of text.split(/(?<=\n)/)) {
      if (/\S/.test(opened ? piece : piece.replace('[', ''))) begunAt ??= line;
      opened ||= piece.includes('[');
      begunLength += piece.length;
      for (const { bytes } of cutter.push(Buffer.from(piece))) {
        const json = bytes.toString();
        events.push(eventOf(json, { line: begunAt ?? line, item: ++item }));
        [begunAt, begunLength] = [undefined, 0];
      }
      if (begunAt === undefined && /[^\s,]\s*$/.test(piece.slice(-64)) && !/^\s*\[\s*$/.test(piece))
        begunAt = line;
      if (piece.endsWith('\n')) line++;
    }
    if (begunLength > recordLengthMax)
      throw tooLong({ line: begunAt ?? line, item: item + 1 }, 'A quote or a bracket may be missing.');
  }
  try {
    for await (const text of texts) yield* gathered<FileEvent>((events) => cut(text, events));
    cutter.end();
  } catch (error) {
    if (!(error instanceof NotAnArray)) throw error;
    // The cutter counts from 0.
    const why = error.message
      .replace(/item \d+/, `item ${item + 1}`)
      .replace('is missing', 'is missing, or a comma is too many');
    const hint = why.includes('follows') ? ' For one value on each line, add --format ndjson.' : '';
    throw new BadFile(`The file is not one JSON array: ${why}.${hint}`, {
      line: hint ? line : (begunAt ?? line),
    });
  }
}
