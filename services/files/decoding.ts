/** Turns a file's bytes into text whose lines end in "\n". */
import { isAscii, isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { KiB } from '../common/limits.ts';
import { BadFile, newlinesIn } from './file-event.ts';
import { peek } from './peek.ts';

/** Gets null at the end. */
type Decoder = (chunk: Buffer | null) => string;

class Undecodable extends Error {
  constructor(
    message: string,
    /** The text of the chunk up to the fault, by which its line is found. */
    readonly before: string,
  ) {
    super(message);
  }
}

const marks = {
  efbbbf: 'utf-8',
  fffe0000: 'utf-32le',
  '0000feff': 'utf-32be',
  fffe: 'utf-16le',
  feff: 'utf-16be',
};
const sampleBytes = 4 * KiB;

export async function* decoded(
  chunks: AsyncIterable<Buffer>,
  encoding?: string,
): AsyncGenerator<string, void> {
  if (encoding !== undefined && !iconv.encodingExists(encoding))
    throw new BadFile(`There is no encoding ${JSON.stringify(encoding)}. Try utf-8, utf-16 or windows-1250.`);
  const { head, all } = await peek(chunks, (some) => {
    const bytes = Buffer.concat(some);
    return bytes.length >= sampleBytes || (bytes.length >= 8 && bytes.subarray(0, -1).includes('\n'));
  });
  const start = Buffer.concat(head).subarray(0, sampleBytes);
  const marked = Object.entries(marks).find(([mark]) => start.toString('hex', 0, 4).startsWith(mark))?.[1];
  const known = encoding ?? marked ?? utf16In(start);
  const decode = known === undefined ? utf8OrWindows1252() : decoderOf(known, start);

  let [line, afterReturn, first] = [1, false, true];
  const tidy = (raw: string) => (afterReturn ? raw.replace(/^\n/, '') : raw).replace(/\r\n?/g, '\n');
  function textOf(chunk: Buffer | null): string {
    let raw: string;
    try {
      raw = decode(chunk);
      const nul = raw.indexOf('\0');
      if (nul >= 0) throw new Undecodable('It holds a NUL, so it is not text', raw.slice(0, nul));
    } catch (error) {
      if (!(error instanceof Undecodable)) throw error;
      throw new BadFile(`${error.message}. Mend it, or name the file's encoding with --encoding.`, {
        line: line + newlinesIn(tidy(error.before)),
      });
    }
    if (raw === '') return raw;
    const text = tidy(first ? raw.replace(/^\uFEFF+/, '') : raw);
    [line, afterReturn, first] = [line + newlinesIn(text), raw.endsWith('\r'), false];
    return text;
  }
  for await (const chunk of all) yield textOf(chunk);
  yield textOf(null);
}

/** Without a mark, UTF-16 shows in the NUL beside each comma, quote, digit and newline. */
function utf16In(bytes: Buffer): string | undefined {
  let [little, big] = [0, 0];
  for (let at = 0; at + 1 < bytes.length; at += 2) {
    if (bytes[at] && !bytes[at + 1]) little++;
    if (!bytes[at] && bytes[at + 1]) big++;
  }
  if (Math.max(little, big) <= bytes.length / 40) return undefined;
  return little > big ? 'utf-16le' : 'utf-16be';
}

function decoderOf(encoding: string, start: Buffer): Decoder {
  const name = encoding.toLowerCase().replace(/[-_]/g, '');
  const fault = `It is not ${encoding}`;
  if (name === 'utf8') return betweenCharacters((bytes) => strictUtf8(bytes, fault));
  const decoder = iconv.getDecoder(name === 'utf16' ? (utf16In(start) ?? encoding) : encoding);
  const unicode = name.startsWith('utf');
  let [held, bytes] = ['', 0];
  return (chunk) => {
    const text = held + ((chunk ? decoder.write(chunk) : decoder.end()) ?? '');
    // A surrogate pair can lie across two chunks.
    held = chunk && /[\uD800-\uDBFF]$/.test(text) ? text.slice(-1) : '';
    const whole = text.slice(0, text.length - held.length);
    bytes += chunk?.length ?? 0;
    const at = whole.search(unicode ? /\p{Cs}/u : /\uFFFD/);
    if (at >= 0) throw new Undecodable(fault, whole.slice(0, at));
    if (!chunk && /^utf(16|32)/.test(name) && bytes % 2)
      throw new Undecodable('It ends in half a character', whole);
    return whole;
  };
}

/** Holds back the last word of a chunk if it is not ASCII, so that each is judged whole. */
function betweenCharacters(decode: (bytes: Buffer) => string): Decoder {
  let held: Buffer = Buffer.alloc(0);
  return (chunk) => {
    const bytes = chunk && held.length === 0 ? chunk : Buffer.concat(chunk ? [held, chunk] : [held]);
    let end = bytes.length;
    if (chunk) {
      while (end > 0 && bytes[end - 1]! >= 0x80 && bytes.length - end < sampleBytes) end--;
      for (let left = 3; left > 0 && end > 0 && (bytes[end]! & 0xc0) === 0x80; left--) end--;
    }
    held = bytes.subarray(end);
    return decode(bytes.subarray(0, end));
  };
}

function strictUtf8(bytes: Buffer, fault: string): string {
  if (isUtf8(bytes)) return bytes.toString();
  const text = bytes.toString('latin1');
  const run = [...text.matchAll(/[\x80-\xff]+/g)].find(([found]) => !isUtf8(Buffer.from(found, 'latin1')));
  throw new Undecodable(fault, text.slice(0, run?.index));
}

/** UTF-8 for Latin, Greek and Cyrillic letters, punctuation, emoji or CJK words. Not „ß“, which is valid too. */
const likeUtf8 =
  /(?<![\x80-\xff])(?:[\xc2-\xc5\xce-\xd1][\x80-\xbf]|\xe2[\x80-\xbf]{2}|\xf0\x9f[\x80-\xbf]{2}|(?:[\xe3-\xed][\x80-\xbf]{2}){2})+(?![\x80-\xff])/;
/** Unassigned bytes, kana, whole words of accents, or signs inside a word: what other code pages look like in this one. */
const unlikeWindows1252 =
  /[\x81\x8d\x8f\x90\x9d]|(?:[\x82\x83][\x40-\xfc]){2}|(?!(.)\1\1)[\xa1-\xaa\xac-\xba\xbc-\xff]{5}|[a-z][\x82-\x84\x86-\x8c\x8e\x9f\xa1-\xa5\xb3\xb9][a-z]/;

/** ASCII is the same in both, so the first other byte decides, however late it comes. */
function utf8OrWindows1252(): Decoder {
  let found: 'utf-8' | 'windows-1252' | undefined;
  return betweenCharacters((bytes) => {
    if (isAscii(bytes)) return bytes.toString('latin1');
    found ??= isUtf8(bytes) ? 'utf-8' : 'windows-1252';
    const mixed = 'It is not UTF-8, though other parts of the file are';
    if (found === 'utf-8') return strictUtf8(bytes, mixed);
    const text = bytes.toString('latin1');
    const [utf8At, otherAt] = [text.search(likeUtf8), text.search(unlikeWindows1252)];
    if (utf8At >= 0) {
      strictUtf8(bytes, mixed);
      throw new Undecodable('It is UTF-8, though earlier parts of the file are not', text.slice(0, utf8At));
    }
    if (otherAt >= 0)
      throw new Undecodable('It is not UTF-8, and does not look like Windows-1252', text.slice(0, otherAt));
    return iconv.decode(bytes, found);
  });
}
