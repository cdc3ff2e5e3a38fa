/** What an installation keeps in JetStream, and what each stream is to a backup. */
import type { StreamInfo } from '@nats-io/jetstream';
import { objectStream } from '../nats/blobs.ts';
import { persist, type Nats } from '../nats/nats.ts';

export { objectStream };
export const objectPrefix = 'vf.blob.';
export const recordBucket = 'VF_VIEWS';
/** Exists while a restore is under way. Its description is the restore's id. */
export const restoreStream = 'VF_RESTORING';
/** In that stream, the restore lists each stream of a log or a bucket before it creates it. */
export const restoredPrefix = 'vf.restoring.';

export type Role = 'log' | 'objects' | 'records' | 'bucket' | 'transient' | 'unknown';

export interface Stream {
  name: string;
  role: Role;
  messages: number;
}

export const streamOfBucket = (bucket: string) => `KV_${bucket}`;
export const bucketOfStream = (stream: string) => stream.slice('KV_'.length);
export const prefixOfBucket = (bucket: string) => `$KV.${bucket}.`;

function roleOf({ config: { name, max_age } }: StreamInfo): Role {
  if (name.startsWith('VF_LOG_')) return 'log';
  if (name === objectStream) return 'objects';
  if (name === streamOfBucket(recordBucket)) return 'records';
  if (name === streamOfBucket('VF_WORKERS') || name === restoreStream || max_age > 0) return 'transient';
  return name.startsWith('KV_') ? 'bucket' : 'unknown';
}

/** Viewfold's streams. Those of other programs in the same NATS account are not listed. */
export function listStreams(nats: Nats): Promise<Stream[]> {
  return persist(async () => {
    const streams: Stream[] = [];
    for await (const info of nats.jetStream.streams.list()) {
      const { name } = info.config;
      if (/^(KV_)?VF_/.test(name)) streams.push({ name, role: roleOf(info), messages: info.state.messages });
    }
    return streams;
  });
}

export async function listSubjects(nats: Nats, stream: string, prefix: string): Promise<string[]> {
  const filter = { subjects_filter: `${prefix}>` };
  const { state } = await persist(() => nats.jetStream.streams.info(stream, filter));
  return Object.keys(state.subjects ?? {}).map((subject) => subject.slice(prefix.length));
}

/** Asks the stream's leader, since a replica may be behind. */
export async function readLast(nats: Nats, stream: string, subject: string): Promise<Uint8Array | undefined> {
  return (await persist(() => nats.jetStream.streams.getMessage(stream, { last_by_subj: subject })))?.data;
}

export const readValue = (nats: Nats, bucket: string, key: string) =>
  readLast(nats, streamOfBucket(bucket), prefixOfBucket(bucket) + key);
