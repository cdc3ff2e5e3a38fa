import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { messageOf, systemCodeOf } from '../common/errors.ts';
import { BadFile } from './file-event.ts';
import { peek } from './peek.ts';

/** By their first bytes in hex, the files that people may take for one that can be read. */
const others: [RegExp, string][] = [
  [/^504b0304/, 'a ZIP archive or a workbook. Unpack it, or save the sheet as CSV'],
  [/^d0cf11e0/, 'an Excel workbook. Save the sheet as CSV'],
  [/^50415231(15|00)/, 'in the Parquet format. Convert it to CSV or NDJSON'],
  [/^(28b52ffd|fd377a58|425a683.31)/, 'packed, but not with gzip. Unpack it into a pipe'],
];

/** The bytes themselves, or what they hold if they are gzipped. */
export async function* unpacked(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer, void> {
  const { head, all } = await peek(chunks, (some) => Buffer.concat(some).length >= 2);
  const start = Buffer.concat(head).toString('hex', 0, 5);
  const other = others.find(([pattern]) => pattern.test(start));
  if (other) throw new BadFile(`It is ${other[1]}.`);
  if (!start.startsWith('1f8b')) return yield* all;
  try {
    const packed = Readable.from(all, { objectMode: false });
    yield* pipeline(packed, createGunzip({ chunkSize: 65_536 }), () => {}) as AsyncIterable<Buffer>;
  } catch (error) {
    if (!String(systemCodeOf(error)).startsWith('Z_')) throw error;
    throw new BadFile(`Its gzip data is damaged or cut off: ${messageOf(error)}.`);
  }
}
