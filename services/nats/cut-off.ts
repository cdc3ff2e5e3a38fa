import type { JetStreamManager } from '@nats-io/jetstream';
import type { NatsConnection } from '@nats-io/transport-node';
import { limits } from '../common/limits.ts';
import type { Logger } from '../common/logger.ts';
import { repeat, type Loop } from '../common/service.ts';

/**
 * A NATS server that has lost the rest of its cluster still answers pings, so the client would stay with it
 * for good. This asks what only JetStream's leader answers, and moves to the next server when nobody does.
 */
export function leaveCutOffServers(
  nats: { connection: NatsConnection; jetStream: JetStreamManager; readonly connected: boolean },
  logger: Logger,
): Loop {
  const { connection, jetStream } = nats;
  let silentSinceMs: number | undefined;
  const leaderAnswers = () =>
    jetStream.getAccountInfo().then(
      () => true,
      () => false,
    );
  return repeat('watching the NATS cluster', limits.natsRequestMs / 2, logger, async (signal) => {
    if (!connection.info?.cluster || !nats.connected || (await leaderAnswers())) {
      silentSinceMs = undefined;
      return;
    }
    silentSinceMs ??= performance.now();
    if (signal.aborted || performance.now() - silentSinceMs < limits.natsLeaderlessMsMax) return;
    silentSinceMs = undefined;
    logger.warn({ server: connection.getServer() }, 'leaving a NATS server that reaches no JetStream leader');
    await connection.reconnect();
  });
}
