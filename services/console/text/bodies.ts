/** Turns bytes into pieces of text to show, and finds what differs between two such lists. */
import { isJson, layOutJson, type Piece } from './json.ts';

export type Format = 'JSON' | 'Text' | 'Hex';

/** These keep a page quick, whatever the size of a body. */
const jsonBytesMax = 2 ** 20;
const piecesMax = 6_000;
const charsMax = 100_000;

const decode = (bytes: Uint8Array) => new TextDecoder().decode(bytes);
const hex = (value: number, digits = 2) => value.toString(16).padStart(digits, '0');

function isText(bytes: Uint8Array): boolean {
  try {
    // As a stream, since the sample may end inside a character.
    const text = new TextDecoder('utf-8', { fatal: true }).decode(bytes.subarray(0, 4096), {
      stream: bytes.length > 4096,
    });
    return !/[^\P{Cc}\t\n\r]/u.test(text);
  } catch {
    return false;
  }
}

/** The formats that can show these bytes, the best first. */
export function formatsOf(bytes: Uint8Array): Format[] {
  if (!isText(bytes)) return ['Hex', 'Text'];
  return bytes.length <= jsonBytesMax && isJson(decode(bytes)) ? ['JSON', 'Text', 'Hex'] : ['Text', 'Hex'];
}

export function previewOf(bytes: Uint8Array): string {
  if (isText(bytes)) return decode(bytes.subarray(0, 240));
  return Array.from(bytes.subarray(0, 48), (byte) => hex(byte)).join(' ');
}

export function piecesOf(bytes: Uint8Array, format: Format): { pieces: Piece[]; cut: boolean } {
  const pieces: Piece[] = [];
  let chars = 0;
  const all =
    format === 'JSON' ? layOutJson(decode(bytes)) : format === 'Hex' ? hexRows(bytes) : lines(bytes);
  for (const piece of all) {
    pieces.push({ ...piece, text: piece.text.slice(0, charsMax - chars) });
    chars += piece.text.length;
    if (chars > charsMax || pieces.length > piecesMax) return { pieces, cut: true };
  }
  return { pieces, cut: false };
}

function* lines(bytes: Uint8Array): Generator<Piece> {
  for (const [at, text] of decode(bytes.subarray(0, 4 * charsMax + 4))
    .split('\n')
    .entries()) {
    if (at > 0) yield { kind: 'plain', text: '\n' };
    yield { kind: 'plain', text, path: `line ${at + 1}` };
  }
}

function* hexRows(bytes: Uint8Array): Generator<Piece> {
  for (let at = 0; at < bytes.length; at += 16) {
    const row = [...bytes.subarray(at, at + 16)];
    const text = row.map((byte) => hex(byte)).join(' ');
    const letters = row.map((byte) => (byte > 31 && byte < 127 ? String.fromCharCode(byte) : '·')).join('');
    yield { kind: 'plain', text: `${hex(at, 8)}  ` };
    yield { kind: 'key', text, path: hex(at, 8) };
    yield { kind: 'string', text: `${' '.repeat(49 - text.length)}${letters}\n` };
  }
}

export interface Changes {
  /** By path, what a value was before, or null if it is new. */
  changed: Map<string, string | null>;
  removed: Piece[];
}

export function changesBetween(before: Piece[], after: Piece[]): Changes {
  const left = new Map(before.filter(({ path }) => path !== undefined).map((piece) => [piece.path, piece]));
  const changed = new Map<string, string | null>();
  for (const { path, text } of after) {
    if (path === undefined) continue;
    const was = left.get(path)?.text ?? null;
    if (was !== text) changed.set(path, was);
    left.delete(path);
  }
  return { changed, removed: [...left.values()] };
}
