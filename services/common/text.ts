import { isUtf8 } from 'node:buffer';

/** Text in UTF-8, or in UTF-16 by its byte-order mark, as UTF-8 without a mark. Undefined if it is neither. */
export function toUtf8(bytes: Buffer): Buffer | undefined {
  const mark = bytes.toString('hex', 0, 3);
  if (isUtf8(bytes)) return mark === 'efbbbf' ? bytes.subarray(3) : bytes;
  if (!/^(fffe|feff)/.test(mark)) return undefined;
  try {
    return Buffer.from(
      new TextDecoder(mark.startsWith('ff') ? 'utf-16le' : 'utf-16be', { fatal: true }).decode(bytes),
    );
  } catch {
    return undefined;
  }
}

export const decodeText = (bytes: Buffer) => toUtf8(bytes)?.toString();
