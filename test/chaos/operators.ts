/** The clients that trim, replace, delete and create. A log has at most one of each, whose requests go in order. */
import { sleep } from '../../services/common/waiting.ts';
import { numbered, type Kinds, type Move } from './clients.ts';
import { eventually } from './eventually.ts';
import { ofType, partsOf, wasAbandoned, type Reply, type Request } from './history.ts';

const attemptsMax = 20;
const eventsLeft = 20;

export const trimming: Kinds = {
  async trim({ send, shown, signal }) {
    await send({ type: 'trim', before: Math.max(1, shown - eventsLeft) });
    await sleep(1_500, signal);
  },
};

/** Goes round these changes. Each is repeated until it is taken, and watched until its version answers. */
export function replacing(...changes: ('replay' | 'restore' | 'rollback')[]): Kinds {
  async function replace({ send, number, signal }: Move) {
    const change = changes[(number - 1) % changes.length]!;
    const edition = number % 2 === 1 ? 2 : 1;
    const request: Request =
      change === 'rollback' ? { type: change } : { type: 'replace', state: change, edition };
    const { version } = await persist(signal, () => send(request), isDecided);
    if (version === undefined) return;
    await persist(
      signal,
      () => send({ type: 'stats' }),
      (stats) => stats.version === version,
    );
    await sleep(1_000, signal);
  }
  return { replace };
}

export const prying: Kinds = {
  seek({ recorder, log, random, send }) {
    const foreign = [...recorder.ids].filter(([other]) => partsOf(other).tenant !== partsOf(log).tenant);
    return send({ type: 'seek foreign', id: random.pick(foreign)[1] });
  },
};

export const recreating: Kinds = { life };

/** One life of a name: a log is created, used with a view that is deleted and deployed again, and deleted. */
async function life(move: Move): Promise<void> {
  const { recorder, number, signal, ending } = move;
  // A request that nobody waits for any more could strike a later life, so those take another name.
  const abandoned = ofType(recorder.operations, 'create', 'delete', 'deploy', 'delete view', 'append').filter(
    ({ log, reply }) => log.startsWith(move.log) && wasAbandoned(reply),
  );
  const log = `${move.log}${abandoned.length > 0 ? `-${abandoned.length}` : ''}#${number}`;
  const send = (request: Request) => move.send(request, log);
  const next = () => numbered(log, recorder.lastShown(log));
  const achieve = async (request: Request, statuses = [200]) =>
    statuses.includes((await persist(signal, () => send(request), isDecided)).status!);

  // An attempt that was cut short may hold the name. Deleting frees it.
  const { id } = await persist(signal, () => send({ type: 'create' }), isDecided);
  const use = async () =>
    (await achieve(next())) &&
    (await achieve({ type: 'query', after: 'latest' })) &&
    (await achieve({ type: 'read', from: 1, id }));
  const lived =
    id !== undefined &&
    (await achieve(next())) &&
    (await achieve({ type: 'deploy', edition: 1 })) &&
    (await use()) &&
    (await achieve({ type: 'delete view' }, [200, 404])) &&
    (await achieve({ type: 'deploy', edition: 1 })) &&
    (await use());

  const deleting = () =>
    eventually(`delete ${log}`, ending, async () => {
      const reply = await send({ type: 'delete' });
      if (reply.status !== 200 && reply.status !== 404) throw new Error(JSON.stringify(reply));
    });
  await Promise.all([deleting(), lived && send(next())]);
  if (lived) for (const gateway of recorder.gateways) await recorder.send('life', gateway, log, next());
}

const isDecided = (reply: Reply) => wasAbandoned(reply) || (reply.status !== undefined && reply.status < 429);

/** The first reply that is `enough`, or else the last. */
async function persist(signal: AbortSignal, ask: () => Promise<Reply>, enough: (reply: Reply) => boolean) {
  for (let attempt = 1; ; attempt++) {
    const reply = await ask();
    if (enough(reply) || signal.aborted || attempt === attemptsMax) return reply;
    await sleep(300);
  }
}
