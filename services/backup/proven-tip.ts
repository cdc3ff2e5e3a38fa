import { persist } from '../nats/nats.ts';
import { encodeFrame } from '../log/frame.ts';
import { logGone, type LogStream, type Tip } from '../log/stream.ts';

/**
 * A tip that covers every event acknowledged before `beganAtMs`, and `sequence` if the log has it.
 *
 * A cut-off leader of a replicated stream can go on answering reads, so there the tip must be a frame
 * written since. A quiet log gets a probe that repeats its head, which leaves its writer in office.
 */
export function provenTip(stream: LogStream, sequence: number, beganAtMs: number): Promise<Tip> {
  return persist(async () => {
    const tip = await stream.tip();
    const { head, position } = tip;
    if (head.deleted) throw logGone();
    if (head.writtenAtMs > beganAtMs && head.nextSequence > sequence) return tip;
    const { config } = await stream.nats.jetStream.streams.info(stream.address.stream);
    if (config.num_replicas === 1) return tip;
    const result = await stream.publish(encodeFrame(head, []), position, 'sweeping probe');
    // A full disk must not stand in the way of a backup.
    if (result === 'stored' || (typeof result !== 'string' && result.details.storage_full)) return tip;
    throw new Error('the head is not proven');
  });
}
