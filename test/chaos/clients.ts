/** The clients that append, read and query. To add a kind, add an entry to one of the groups. */
import { sleep } from '../../services/common/waiting.ts';
import { range } from '../support/logs.ts';
import { ofType, outcomeOf, succeeded, type AppendRequest, type Reply, type Request } from './history.ts';
import type { Random } from './random.ts';
import type { Recorder } from './recorder.ts';

/** One move of one client, on one log. */
export interface Move {
  recorder: Recorder;
  random: Random;
  log: string;
  /** Clients of one kind have the same name on every log and in every tenant. */
  client: string;
  /** Counts this client's moves. */
  number: number;
  /** Unique in the log. Keys are made of it. */
  id: string;
  /** The highest sequence of the log that any client has been shown. */
  shown: number;
  /** Aborted when the faults are over. */
  signal: AbortSignal;
  /** Aborted when the run is. */
  ending: AbortSignal;
  /** Sends to any gateway. */
  send(request: Request, log?: string): Promise<Reply>;
  sendInSession(requests: AppendRequest[]): Promise<unknown>;
}

export type Kinds = Record<string, (move: Move) => Promise<unknown>>;

const attemptsMax = 5;
const numberedBatchSize = 3;

const single = ({ log, id }: Move): AppendRequest => ({ type: 'append', bodies: [`${log}/${id}`] });

function batch({ log, id, random }: Move): AppendRequest {
  return {
    type: 'append',
    batch: true,
    bodies: range(random.between(2, 8)).map((index) => `${log}/${id}.${index}`),
  };
}

/** Repeats an append under its key until it is decided, and now and then once more. */
async function withKey({ id, random, send }: Move, append: AppendRequest): Promise<void> {
  const request = { ...append, key: id };
  for (let attempt = 1; attempt <= attemptsMax; attempt++) {
    const reply = await send(request);
    const decided = outcomeOf(reply) === 'acknowledged' || reply.code === 'sequence_mismatch';
    if (decided && !random.oneIn(5)) return;
    await sleep(random.between(0, 200));
  }
}

/** An epoch for each move. Its appends go one after another, each repeated until it is acknowledged. */
async function asProducer({ log, id, client, number: epoch, random, send }: Move): Promise<void> {
  for (let seq = 0, attempts = 0; seq < 3 && attempts < attemptsMax;) {
    const producer = { id: client, epoch, seq };
    const follows = seq > 0 ? `${log}/${id}.${seq - 1}` : undefined;
    const reply = await send({ type: 'append', bodies: [`${log}/${id}.${seq}`], producer, follows });
    if (outcomeOf(reply) === 'acknowledged' && !random.oneIn(5)) [seq, attempts] = [seq + 1, 0];
    else attempts++;
    await sleep(random.between(0, 200));
  }
}

/** Repeats a keyed append from any time in the run, whose key a new writer must have found again. */
async function lateRetry({ recorder, log, random, send }: Move): Promise<void> {
  const stored = ofType(recorder.operations, 'append').filter(
    (append) => append.log === log && append.request.key && succeeded(append),
  );
  await send(random.pick(stored).request);
}

/** The one append that any client may make after `shown`, so that a log's events are known once they are gone. */
export function numbered(log: string, shown: number): AppendRequest {
  const expected = shown - (shown % numberedBatchSize);
  const bodies = range(numberedBatchSize, expected + 1).map((sequence) => `${log}/${sequence}`);
  return { type: 'append', batch: true, bodies, expected, key: `after-${expected}` };
}

/** An append from a few batches back. Its key may be inside the dedup window or just outside. */
export const numberedAgain = ({ log, shown, random }: Move) =>
  numbered(log, Math.max(0, shown - random.between(1, 10) * numberedBatchSize));

export const unconditionalKinds: Kinds = {
  append: (move) => move.send(single(move)),
  batch: (move) => move.send(batch(move)),
  'keyed append': (move) => withKey(move, single(move)),
  'keyed batch': (move) => withKey(move, batch(move)),
  'Durable Streams producer': asProducer,
  'late retry': lateRetry,
  'racing retries': (move) => Promise.all(range(2).map(() => move.send({ ...single(move), key: move.id }))),
};

function session(move: Move): AppendRequest[] {
  const batches = range(4).map((index) => batch({ ...move, id: `${move.id}s${index}` }));
  return batches.map((request, index) => ({
    ...request,
    s2: true,
    follows: batches[index - 1]?.bodies.at(-1),
  }));
}

export const s2Kinds: Kinds = {
  'S2 append': (move) => move.send({ ...batch(move), s2: true }),
  'S2 conditional append': (move) => move.send({ ...single(move), s2: true, expected: move.shown }),
  'S2 session': (move) => move.sendInSession(session(move)),
  'S2 read': ({ send, shown, random }) =>
    send({ type: 'read', s2: true, from: Math.max(1, shown - random.between(0, 15)) }),
};

export const conditionalKinds: Kinds = {
  'conditional append': (move) => move.send({ ...single(move), expected: move.shown }),
  'keyed conditional batch': (move) => withKey(move, { ...batch(move), expected: move.shown }),
};

export const numberedKinds: Kinds = {
  'numbered append': ({ send, log, shown }) => send(numbered(log, shown)),
  'racing numbered appends': ({ send, log, shown }) =>
    Promise.all(range(2).map(() => send(numbered(log, shown)))),
  'numbered append again': (move) => move.send(numberedAgain(move)),
};

export const queryKinds: Kinds = {
  query: ({ send }) => send({ type: 'query' }),
  'query after N': ({ send, shown }) => send({ type: 'query', after: shown }),
  'query after latest': ({ send }) => send({ type: 'query', after: 'latest' }),
};

export const readKinds: Kinds = {
  // From the next sequence too, which a server that lags must not take for one past the end.
  read: ({ send, shown, random }) =>
    send({ type: 'read', from: Math.max(1, shown + 1 - (random.oneIn(4) ? 0 : random.between(1, 40))) }),
};
