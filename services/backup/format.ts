/** The backup file. `docs/formats.md` gives the layout; whatever it ever was must stay readable. */
import { createHash } from 'node:crypto';
import { MiB } from '../common/limits.ts';

export const magic = Buffer.from('viewfold backup\n');
export const formatVersion = 1;
export const checksumBytes = 32;
/** Bounds what a damaged length can make a reader allocate. */
export const blockBytesMax = 64 * MiB;

/** A kind is stored as its index, so new ones go at the end. */
export const kinds = [
  'start',
  'end',
  'table',
  'rows',
  'counter',
  'part',
  'bucket',
  'value',
  'log',
  'frame',
] as const;

export type Kind = (typeof kinds)[number];

export interface Entry {
  kind: Kind;
  name: string;
  data: Buffer;
}

export interface Start {
  release: string;
  createdAt: string;
  catalogVersion: number;
}

export interface Counts {
  tenants: number;
  logs: number;
  events: number;
  views: number;
  snapshots: number;
}

/** The ids of catalog rows that were being created or deleted, and whose storage the file may lack. */
export type Absent = Record<'tenants' | 'logs' | 'views', string[]>;

export interface End {
  counts: Counts;
  absent: Absent;
}

export const jsonOf = <T>({ data }: Entry) => JSON.parse(data.toString()) as T;

export function checksumOf(...parts: Uint8Array[]): Buffer {
  const hash = createHash('sha256');
  for (const part of parts) hash.update(part);
  return hash.digest();
}

export function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}
