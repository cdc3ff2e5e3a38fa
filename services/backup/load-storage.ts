import { Kvm } from '@nats-io/kv';
import { Blobs } from '../nats/blobs.ts';
import { limits } from '../common/limits.ts';
import type { LogAddress } from '../common/log-address.ts';
import { persist, type Nats } from '../nats/nats.ts';
import { LogStream } from '../log/stream.ts';
import { jsonOf, type Entry } from './format.ts';
import { objectPrefix, restoredPrefix, streamOfBucket } from './streams.ts';

/** Stores the file's objects, buckets and logs, with as many replicas as the settings ask for. */
export async function loadStorage(nats: Nats, entries: AsyncIterable<Entry>): Promise<void> {
  const jetStream = nats.jetStream.jetstream();
  await Blobs.open(nats);
  const list = (stream: string) => persist(() => jetStream.publish(restoredPrefix + stream));
  let log: LogLoader | undefined;
  for await (const entry of entries) {
    const { kind, name, data } = entry;
    if (kind === 'frame') await log?.add(entry);
    else await log?.flush();

    if (kind === 'part') await persist(() => jetStream.publish(objectPrefix + name, data));
    if (kind === 'value') await persist(() => jetStream.publish(`$KV.${name}`, data));
    if (kind === 'bucket') {
      await list(streamOfBucket(name));
      await persist(() => new Kvm(jetStream).create(name, { history: 1, replicas: nats.replicas }));
    }
    if (kind === 'log') {
      const stream = new LogStream(nats, jsonOf<LogAddress>(entry));
      await list(stream.address.stream);
      await stream.create();
      log = new LogLoader(stream);
    }
  }
}

/** Fills a new stream from position 1 on, with many frames under way at once. */
class LogLoader {
  private position = 0;
  private frames: Entry[] = [];
  private bytes = 0;

  constructor(private readonly stream: LogStream) {}

  async add(frame: Entry): Promise<void> {
    this.frames.push(frame);
    this.bytes += frame.data.length;
    if (this.frames.length >= limits.backup.framesInFlightMax || this.bytes >= limits.frameBytesTarget)
      await this.flush();
  }

  /** Each frame names the position that it follows, so the stream's end tells where to go on after a failure. */
  async flush(): Promise<void> {
    const { stream, frames, position } = this;
    if (frames.length === 0) return;
    const jetStream = stream.nats.jetStream.jetstream();
    let attempts = 0;
    await persist(async () => {
      const from = attempts++ === 0 ? position : Math.max(position, (await stream.state()).position);
      const publishes = frames.slice(from - position).map(({ name, data }, index) => {
        const options = { expect: { lastSequence: from + index } };
        return jetStream.publish(`${stream.address.subject}.${name}`, data, options);
      });
      const failure = (await Promise.allSettled(publishes)).find((result) => result.status === 'rejected');
      if (failure) throw failure.reason;
    });
    this.position += frames.length;
    this.frames = [];
    this.bytes = 0;
  }
}
