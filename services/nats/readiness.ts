import { messageOf } from '../common/errors.ts';
import type { Nats } from './nats.ts';
import { refusalIn } from './refusals.ts';

const failures = new WeakMap<Nats, string | undefined>();

/** Takes note of how a write ends. Every process makes some all the time: heartbeats, or beacons. */
export async function noteWrite<T>(nats: Nats, write: Promise<T>): Promise<T> {
  try {
    const result = await write;
    failures.delete(nats);
    return result;
  } catch (error) {
    // Were all gateways taken out of service for a full store, nobody could delete anything.
    const full = refusalIn(error)?.details.storage_full;
    failures.set(nats, full ? undefined : `JetStream takes no writes (${messageOf(error)}).`);
    throw error;
  }
}

/**
 * Why this process cannot use storage now. A connection proves little: NATS goes on answering pings after its
 * disk has filled, or it has lost its majority.
 */
export function whyUnready(nats: Nats): string | undefined {
  const connected = [nats, nats.traffic.light, nats.traffic.heavy].every((link) => link.connected);
  return connected ? failures.get(nats) : 'There is no connection to NATS.';
}
