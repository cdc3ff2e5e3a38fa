/** The tenants' logs, and the clients that each has. Every name is used by two tenants. */
import { sleep } from '../../services/common/waiting.ts';
import {
  conditionalKinds,
  numberedKinds,
  queryKinds,
  readKinds,
  s2Kinds,
  unconditionalKinds,
  type Kinds,
} from './clients.ts';
import { prying, recreating, replacing, trimming } from './operators.ts';
import { Random } from './random.ts';
import type { Recorder } from './recorder.ts';
import { s2Name } from './s2.ts';

interface Part {
  kinds: Kinds;
  maxEvents?: number;
  windowMs?: number;
  /** Its client creates and deletes it. */
  transient?: boolean;
}

const restMs = { min: 50, max: 950 };
/** Frames are not purged while they hold a key that is inside the window. */
const windowMs = 4_000;

/** On a busy log nearly every condition fails, so conditional appends also get logs of their own. */
const conditional = { ...conditionalKinds, ...queryKinds, ...readKinds };
const busy = { ...unconditionalKinds, ...conditional };
const numbered = { ...numberedKinds, ...queryKinds, ...readKinds };
const s2 = { ...s2Kinds, ...queryKinds };

export const cast: Record<string, Part> = {
  'red:busy': { kinds: busy },
  'red:trimmed': { kinds: { ...numbered, ...replacing('restore', 'rollback') }, windowMs, maxEvents: 30 },
  'red:reborn': { kinds: recreating, transient: true },
  [`red:${s2Name}`]: { kinds: s2 },
  'blue:busy': { kinds: { ...busy, ...replacing('replay', 'rollback', 'restore') } },
  'blue:trimmed': { kinds: { ...numbered, ...trimming }, windowMs },
  'blue:conditional': { kinds: conditional },
  'green:conditional': { kinds: { ...conditional, ...prying } },
  'green:reborn': { kinds: recreating, transient: true },
  [`green:${s2Name}`]: { kinds: s2 },
};

export const trimmed = Object.keys(cast).filter((log) => cast[log]!.windowMs);

/** The kinds whose progress is measured by their successes. */
export const kindsThatSucceed = Object.keys({ ...busy, ...numbered, ...s2 });

/** Runs each client until `signal`. Each has one log, so that a stuck log holds up only its own. */
export async function runClients(recorder: Recorder, seed: number, signal: AbortSignal, ending: AbortSignal) {
  const clients = Object.entries(cast).flatMap(([log, { kinds }]) =>
    Object.entries(kinds).map(async ([kind, act], index) => {
      const client = `c${index}`;
      const random = new Random(`${kind} on ${log} of ${seed}`);
      for (let number = 1; ; number++) {
        await sleep(random.between(restMs.min, restMs.max), signal);
        if (signal.aborted) return;
        await act({
          recorder,
          random,
          log,
          client,
          number,
          id: `${client}m${number}`,
          shown: recorder.lastShown(log),
          signal,
          ending,
          send: (request, to = log) => recorder.send(kind, random.pick(recorder.gateways), to, request),
          sendInSession: (requests) =>
            recorder.sendInSession(kind, random.pick(recorder.gateways), log, requests),
        });
      }
    }),
  );
  await Promise.all(clients);
}
