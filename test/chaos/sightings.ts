/** Looks behind the API, for proof of what clients cannot see. */
import { sleep, within } from '../../services/common/waiting.ts';
import { decodeFrame } from '../../services/log/frame.ts';
import { withJetStream } from '../embedded/fixtures.ts';
import { trimmed } from './cast.ts';
import { nodeNames, type Cluster } from './cluster.ts';
import type { Sighting } from './history.ts';
import type { Recorder } from './recorder.ts';

const lookMs = 1_000;

/** Adds to `seen` each time that a log's oldest stored frame starts later than before. */
export async function watchPurges(
  cluster: Cluster,
  recorder: Recorder,
  seen: Sighting[],
  signal: AbortSignal,
) {
  const starts = new Map<string, number>();
  const look = (server: string) =>
    withJetStream(cluster.servers.get(server)!.url, async ({ streams }) => {
      for (const log of trimmed) {
        const stream = `VF_LOG_${recorder.ids.get(log)}`;
        const oldest = await streams.getMessage(stream, {
          seq: (await streams.info(stream)).state.first_seq,
        });
        const { startSequence } = decodeFrame(oldest!.data);
        if (startSequence <= (starts.get(log) ?? 1)) continue;
        starts.set(log, startSequence);
        seen.push({ what: 'purged frames', log, atMs: recorder.nowMs });
      }
    });
  for (let count = 0; !signal.aborted; count++) {
    // Any server may be down or cut off.
    const looking = look(nodeNames.nats[count % nodeNames.nats.length]!).catch(() => {});
    await Promise.all([within(lookMs, looking), sleep(lookMs, signal)]);
  }
}

export function checkpointsSeen({ roles }: Cluster, { ids }: Recorder, startedAt: Date): Sighting[] {
  const logs = new Map([...ids].map(([log, id]) => [id, log]));
  return nodeNames.gateway
    .flatMap((gateway) => roles.get(gateway)!.logged())
    .filter(({ msg, log }) => /^(saved|loaded) a dedup checkpoint$/.test(msg) && logs.has(log))
    .map(({ msg, log, time }) => ({
      what: msg,
      log: logs.get(log)!,
      atMs: Date.parse(time) - startedAt.getTime(),
    }));
}
