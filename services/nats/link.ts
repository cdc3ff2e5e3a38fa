import { jetstreamManager, type JetStreamManager } from '@nats-io/jetstream';
import { connect, type ConnectionOptions, type NatsConnection } from '@nats-io/transport-node';
import { CommandError, messageOf } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import type { Logger } from '../common/logger.ts';
import type { Service } from '../common/service.ts';
import { within } from '../common/waiting.ts';
import { leaveCutOffServers } from './cut-off.ts';
import { whyUnfit } from './fitness.ts';
import { Requester } from './requester.ts';

/** One connection to NATS, which reconnects for as long as it takes. */
export interface Link extends Service {
  connection: NatsConnection;
  jetStream: JetStreamManager;
  requester: Requester;
  readonly connected: boolean;
  /** Goes up with each reconnection, after which messages may have been missed. */
  readonly reconnects: number;
}

export async function openLink(
  options: ConnectionOptions,
  logger: Logger,
  onChange: (connected: boolean) => void = () => {},
): Promise<Link> {
  const connection = await connect(options).catch((error: unknown) => {
    const servers = String(options.servers);
    throw new CommandError(
      `Cannot connect to NATS at ${servers} (${messageOf(error)}). Check VIEWFOLD_NATS_URL.`,
    );
  });
  const unfit = whyUnfit(connection.info);
  if (unfit) {
    await connection.close();
    throw new CommandError(unfit);
  }
  const link = {
    connection,
    jetStream: await jetstreamManager(connection, { checkAPI: false, timeout: limits.natsRequestMs }),
    requester: new Requester(connection),
    reconnects: 0,
    connected: true,
    async stop(): Promise<void> {
      await within(200, connection.flush()).catch(() => {});
      // Closing ends the request that the watch may be waiting for.
      await Promise.all([watch.stop(), connection.close()]);
    },
  };
  const watch: Service = leaveCutOffServers(link, logger);
  void (async () => {
    for await (const status of connection.status()) {
      if (status.type === 'error') logger.warn({ err: status.error }, 'NATS reports an error');
      if (status.type !== 'disconnect' && status.type !== 'reconnect') continue;
      link.connected = status.type === 'reconnect';
      if (link.connected) link.reconnects++;
      onChange(link.connected);
    }
  })();
  return link;
}
