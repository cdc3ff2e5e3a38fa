import { promisify } from 'node:util';
import zlib from 'node:zlib';
import { invalid, messageOf, systemCodeOf, tooLarge } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import { notOffered } from './errors.ts';

export type Compression = 'gzip' | 'zstd';

type Coder = (bytes: Buffer, options: object, done: (error: Error | null, result: Buffer) => void) => void;

/** Node has these from 22.15 on. */
const { zstdCompress, zstdDecompress } = zlib as { zstdCompress?: Coder; zstdDecompress?: Coder };

/** The best that an `Accept-Encoding` allows. */
export function compressionFor(accepted: string | string[] = ''): Compression | undefined {
  const names = String(accepted)
    .toLowerCase()
    .split(',')
    .filter((choice) => !/;\s*q=0(\.0*)?\s*$/.test(choice))
    .map((choice) => choice.split(';')[0]!.trim());
  if (zstdCompress && names.includes('zstd')) return 'zstd';
  return names.includes('gzip') ? 'gzip' : undefined;
}

/** Leaves small messages as they are. */
export async function pack(bytes: Buffer, wanted: Compression | undefined) {
  if (!wanted || bytes.length < limits.gateway.s2UnpackedBytesMax) return { bytes, compression: undefined };
  const packing =
    wanted === 'zstd' ? promisify(zstdCompress!)(bytes, {}) : promisify(zlib.gzip)(bytes, { level: 1 });
  return { bytes: await packing, compression: wanted };
}

export async function unpack(bytes: Buffer, compression: Compression, bytesMax: number): Promise<Buffer> {
  const coder: Coder | undefined = compression === 'zstd' ? zstdDecompress : zlib.gunzip;
  if (!coder) throw notOffered('zstd on Node 20', 'Use gzip.');
  return promisify(coder)(bytes, { maxOutputLength: bytesMax }).catch((error: unknown) => {
    throw systemCodeOf(error) === 'ERR_BUFFER_TOO_LARGE'
      ? tooLarge('The message, unpacked,', bytesMax)
      : invalid(`The message is not valid ${compression}: ${messageOf(error)}.`);
  });
}
