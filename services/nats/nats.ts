import { StorageType, type StreamConfig } from '@nats-io/jetstream';
import { FormatError } from '../common/binary.ts';
import { ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import type { Logger } from '../common/logger.ts';
import { metrics } from '../common/metrics.ts';
import { Scope } from '../common/service.ts';
import type { Settings } from '../common/settings.ts';
import { Throttle } from '../common/throttle.ts';
import { backoffMs, sleep } from '../common/waiting.ts';
import { accountStorage } from './account.ts';
import { openLink, type Link } from './link.ts';
import { connectionOptions } from './options.ts';
import { isJetStreamError, noAnswer, refusalIn } from './refusals.ts';
import { Room } from './room.ts';
import { Traffic } from './traffic.ts';

export { isJetStreamError };

/** A process's way to NATS. It is itself the link for all that is small. */
export interface Nats extends Link {
  replicas: number;
  traffic: Traffic;
  /** For all the bulk work of this process, most of which ends up at NATS. */
  throttle: Throttle;
  room: Room;
}

export async function connectNats(settings: Settings, logger: Logger): Promise<Nats> {
  const options = connectionOptions(settings);
  const opened = await Scope.open(async (scope) => {
    const open = async (name: string) =>
      scope.add(
        await openLink({ ...options, name }, logger, (connected) => {
          if (name === options.name) metrics.natsConnected.set(Number(connected));
          logger.warn({ name }, connected ? 'connected to NATS again' : 'lost the connection to NATS');
        }),
      );
    const main = await open(options.name!);
    const [light, heavy] = [await open('viewfold-light'), await open('viewfold-heavy')];
    return { links: { main, light, heavy, live: await open('viewfold-live') } };
  });
  const { main, light, heavy, live } = opened.links;
  const replicas = settings['nats.replicas'];
  const throttle = new Throttle(settings['limits.bulk_bytes_per_sec']);
  metrics.natsConnected.set(1);
  return {
    connection: main.connection,
    jetStream: main.jetStream,
    requester: main.requester,
    get connected() {
      return main.connected;
    },
    get reconnects() {
      return main.reconnects;
    },
    replicas,
    traffic: new Traffic(light, heavy, live, throttle),
    throttle,
    room: new Room(() => accountStorage(main.jetStream, replicas), settings['nats.max_bytes']),
    stop: () => opened.stop(),
  };
}

/** Repeats a step that is safe to repeat, to wait out a restart of NATS or a change of stream leader. */
export async function persist<T>(step: () => Promise<T>, waitMs: number = limits.storageWaitMs): Promise<T> {
  const deadline = performance.now() + waitMs;
  for (let failures = 0; ; failures++) {
    try {
      return await step();
    } catch (error) {
      if (error instanceof ViewfoldError || error instanceof FormatError) throw error;
      const refusal = refusalIn(error);
      if (refusal) throw refusal;
      const closed = error instanceof Error && error.name === 'ClosedConnectionError';
      if (closed || performance.now() > deadline) throw noAnswer(error);
      await sleep(backoffMs(failures));
    }
  }
}

/** Deleting starts with a write, and must still work when it is the way to make room. */
export async function makingRoom(
  write: () => Promise<void>,
  freeStorage: () => Promise<void>,
): Promise<void> {
  try {
    await write();
  } catch (error) {
    if (!(error instanceof ViewfoldError && error.details.storage_full)) throw error;
    await freeStorage();
    await write();
  }
}

/** Creates a stream on disk that keeps everything, unless it exists. */
export async function ensureStream(
  nats: Nats,
  config: Partial<StreamConfig> & { name: string },
): Promise<void> {
  const { streams } = nats.jetStream;
  await persist(async () => {
    try {
      await streams.info(config.name);
    } catch (error) {
      if (!isJetStreamError(error, 'streamNotFound')) throw error;
      await streams.add({
        storage: StorageType.File,
        num_replicas: nats.replicas,
        allow_direct: true,
        ...config,
      });
    }
  });
}
