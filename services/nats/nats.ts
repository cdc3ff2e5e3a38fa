import {
  JetStreamApiError,
  jetstreamManager,
  StorageType,
  type JetStreamManager,
  type StreamConfig,
} from '@nats-io/jetstream';
import { connect, type NatsConnection } from '@nats-io/transport-node';
import { CommandError, messageOf, unavailable, ViewfoldError } from '../common/errors.ts';
import { FormatError } from '../common/binary.ts';
import { leaveCutOffServers } from './cut-off.ts';
import { limits } from '../common/limits.ts';
import type { Logger } from '../common/logger.ts';
import { metrics } from '../common/metrics.ts';
import { connectionOptions } from './options.ts';
import { Requester } from './requester.ts';
import type { Service } from '../common/service.ts';
import type { Settings } from '../common/settings.ts';
import { backoffMs, sleep, within } from '../common/waiting.ts';

/** JetStream's error numbers, by what they mean to us. */
export const jetStreamErrors = {
  compareAndSetLost: [10071, 10164],
  streamNotFound: [10059],
  messageNotFound: [10037],
  storageFull: [10002, 10023, 10047, 10077],
} as const;

export function isJetStreamError(error: unknown, kind: keyof typeof jetStreamErrors): boolean {
  return error instanceof JetStreamApiError && jetStreamErrors[kind].some((code) => code === error.code);
}

export interface Nats extends Service {
  connection: NatsConnection;
  jetStream: JetStreamManager;
  requester: Requester;
  replicas: number;
  /** Goes up with each reconnection, after which messages may have been missed. */
  readonly reconnects: number;
  readonly connected: boolean;
}

export async function connectNats(settings: Settings, logger: Logger): Promise<Nats> {
  const options = connectionOptions(settings);
  const connection = await connect(options).catch((error: unknown) => {
    const servers = String(options.servers);
    throw new CommandError(
      `Cannot connect to NATS at ${servers} (${messageOf(error)}). Check VIEWFOLD_NATS_URL.`,
    );
  });
  const unfit = whyUnfit(connection);
  if (unfit) {
    await connection.close();
    throw new CommandError(unfit);
  }
  const nats = {
    connection,
    jetStream: await jetstreamManager(connection, { checkAPI: false, timeout: limits.natsRequestMs }),
    requester: new Requester(connection),
    replicas: settings['nats.replicas'],
    reconnects: 0,
    connected: true,
    async stop(): Promise<void> {
      await within(200, connection.flush()).catch(() => {});
      // Closing ends the request that the watch may be waiting for.
      await Promise.all([watch.stop(), connection.close()]);
    },
  };
  const watch: Service = leaveCutOffServers(nats, logger);
  metrics.natsConnected.set(1);
  void (async () => {
    for await (const { type } of connection.status()) {
      if (type !== 'disconnect' && type !== 'reconnect') continue;
      nats.connected = type === 'reconnect';
      metrics.natsConnected.set(Number(nats.connected));
      if (nats.connected) nats.reconnects++;
      logger.warn(nats.connected ? 'connected to NATS again' : 'lost the connection to NATS');
    }
  })();
  return nats;
}

function whyUnfit({ info }: NatsConnection): string | undefined {
  const [major = 0, minor = 0] = (info?.version ?? '').split('.').map(Number);
  if (major < 2 || (major === 2 && minor < 12)) return `NATS ${info?.version} is too old. Run 2.12 or newer.`;
  if (!info?.jetstream) return 'NATS runs without JetStream. Enable it, with sync_interval: always.';
  if (info.max_payload < limits.natsPayloadBytes) {
    return `NATS accepts only ${info.max_payload} bytes in a message. Set max_payload: 16MB in its configuration.`;
  }
  return undefined;
}

/** Repeats a step that is safe to repeat, to wait out a restart of NATS or a change of stream leader. */
export async function persist<T>(step: () => Promise<T>, waitMs: number = limits.storageWaitMs): Promise<T> {
  const deadline = performance.now() + waitMs;
  for (let failures = 0; ; failures++) {
    try {
      return await step();
    } catch (error) {
      if (error instanceof ViewfoldError || error instanceof FormatError) throw error;
      if (isJetStreamError(error, 'storageFull')) throw storageFull(error);
      const closed = error instanceof Error && error.name === 'ClosedConnectionError';
      if (closed || performance.now() > deadline)
        throw unavailable('Storage does not answer. Try again.', error);
      await sleep(backoffMs(failures));
    }
  }
}

export function storageFull(cause: unknown): ViewfoldError {
  const message = 'Storage cannot take writes, most likely because its disk is full. Try again later.';
  return new ViewfoldError('unavailable', message, { storage_full: true }, { cause });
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
