/** What clients do. To add a kind, add an entry to `clientKinds`. */
import { sleep } from '../../services/common/waiting.ts';
import { range } from '../support/logs.ts';
import { outcomeOf, type AppendRequest, type Reply, type Request } from './history.ts';
import { Random } from './random.ts';
import type { Recorder } from './recorder.ts';
import { s2Log } from './s2.ts';

/** One turn of one client, on one log. */
interface Turn {
  random: Random;
  /** Unique in the run. */
  id: string;
  /** Counts this client's turns. */
  number: number;
  /** The highest sequence of the log that any client has been shown. */
  shown: number;
  /** Sends to any gateway. */
  send(request: Request): Promise<Reply>;
  sendInSession(requests: AppendRequest[]): Promise<unknown>;
}

/** On a busy log nearly every condition fails, so one log is left to conditional appends. */
export const clientLogs = ['a', 'b', 'conditional', s2Log];

const attemptsMax = 5;
const restMs = { min: 50, max: 450 };

const single = ({ id }: Turn): AppendRequest => ({ type: 'append', bodies: [id] });

function batch({ id, random }: Turn): AppendRequest {
  return {
    type: 'append',
    batch: true,
    bodies: range(random.between(2, 8)).map((index) => `${id}.${index}`),
  };
}

/** Repeats an append under its key until it is decided, and now and then once more. */
async function withKey({ id, random, send }: Turn, append: AppendRequest): Promise<void> {
  const request = { ...append, key: id };
  for (let attempt = 1; attempt <= attemptsMax; attempt++) {
    const reply = await send(request);
    const decided = outcomeOf(reply) === 'acknowledged' || reply.code === 'sequence_mismatch';
    if (decided && !random.oneIn(5)) return;
    await sleep(random.between(0, 200));
  }
}

/** An epoch for each turn. Its appends go one after another, each repeated until it is acknowledged. */
async function asProducer({ id, number: epoch, random, send }: Turn): Promise<void> {
  for (let seq = 0, attempts = 0; seq < 3 && attempts < attemptsMax;) {
    const producer = { id: id.split('t')[0]!, epoch, seq };
    const follows = seq > 0 ? `${id}.${seq - 1}` : undefined;
    const reply = await send({ type: 'append', bodies: [`${id}.${seq}`], producer, follows });
    if (outcomeOf(reply) === 'acknowledged' && !random.oneIn(5)) [seq, attempts] = [seq + 1, 0];
    else attempts++;
    await sleep(random.between(0, 200));
  }
}

type Kinds = Record<string, (turn: Turn) => Promise<unknown>>;

const unconditionalKinds: Kinds = {
  append: (turn) => turn.send(single(turn)),
  batch: (turn) => turn.send(batch(turn)),
  'keyed append': (turn) => withKey(turn, single(turn)),
  'keyed batch': (turn) => withKey(turn, batch(turn)),
  'Durable Streams producer': asProducer,
  'racing retries': (turn) => Promise.all(range(2).map(() => turn.send({ ...single(turn), key: turn.id }))),
};

function session(turn: Turn): AppendRequest[] {
  const batches = range(4).map((index) => batch({ ...turn, id: `${turn.id}s${index}` }));
  return batches.map((request, index) => ({
    ...request,
    s2: true,
    follows: batches[index - 1]?.bodies.at(-1),
  }));
}

const s2Kinds: Kinds = {
  'S2 append': (turn) => turn.send({ ...batch(turn), s2: true }),
  'S2 conditional append': (turn) => turn.send({ ...single(turn), s2: true, expected: turn.shown }),
  'S2 session': (turn) => turn.sendInSession(session(turn)),
  'S2 read': ({ send, shown, random }) =>
    send({ type: 'read', s2: true, from: Math.max(1, shown - random.between(0, 15)) }),
};

export const clientKinds: Kinds = {
  ...unconditionalKinds,
  ...s2Kinds,
  'conditional append': (turn) => turn.send({ ...single(turn), expected: turn.shown }),
  'keyed conditional batch': (turn) => withKey(turn, { ...batch(turn), expected: turn.shown }),
  query: ({ send }) => send({ type: 'query' }),
  'query after N': ({ send, shown }) => send({ type: 'query', after: shown }),
  'query after latest': ({ send }) => send({ type: 'query', after: 'latest' }),
  read: ({ send, shown, random }) => send({ type: 'read', from: Math.max(1, shown - random.between(0, 15)) }),
};

/** Runs each kind of client on each log until `signal`. So a stuck log holds up only its own clients. */
export async function runClients(recorder: Recorder, seed: number, signal: AbortSignal) {
  const gateways = [...recorder.gateways.keys()];
  const clients = Object.entries(clientKinds).flatMap(([kind, act], kindIndex) =>
    clientLogs.map(async (log, logIndex) => {
      if (log === 'conditional' && kind in unconditionalKinds) return;
      if (log === s2Log ? !(kind in s2Kinds || kind.startsWith('query')) : kind in s2Kinds) return;
      const client = kindIndex * clientLogs.length + logIndex;
      const random = new Random(`client ${client} of ${seed}`);
      const send = (request: Request) => recorder.send(kind, random.pick(gateways), log, request);
      const sendInSession = (requests: AppendRequest[]) =>
        recorder.sendInSession(kind, random.pick(gateways), log, requests);
      for (let turn = 1; !signal.aborted; turn++) {
        await sleep(random.between(restMs.min, restMs.max));
        await act({
          random,
          id: `c${client}t${turn}`,
          number: turn,
          shown: recorder.lastShown(log),
          send,
          sendInSession,
        });
      }
    }),
  );
  await Promise.all(clients);
}
