import { messageOf } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import { objectStream } from './blobs.ts';
import type { Nats } from './nats.ts';

/** Anyone may ask a gateway, so an answer is shared while it is on its way and for a moment after. */
const answers = new WeakMap<Nats, Promise<string | undefined>>();

/**
 * Why this process cannot use storage now. A connection proves little: NATS goes on answering pings after it
 * has turned JetStream off for a full disk, or has lost its majority.
 */
export async function whyUnready(nats: Nats): Promise<string | undefined> {
  if (![nats, nats.traffic.light, nats.traffic.heavy].every(({ connected }) => connected))
    return 'There is no connection to NATS.';
  let answer = answers.get(nats);
  if (!answer) {
    answer = nats.jetStream.streams.info(objectStream).then(
      ({ cluster }) =>
        cluster?.replicas?.length && !cluster.leader ? 'JetStream has no leader.' : undefined,
      (error: unknown) => `JetStream does not answer (${messageOf(error)}).`,
    );
    answers.set(nats, answer);
    void answer.then(() => setTimeout(() => answers.delete(nats), limits.nats.readinessMs).unref());
  }
  return answer;
}
