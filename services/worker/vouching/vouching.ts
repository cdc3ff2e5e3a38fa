/** Makes a snapshot that is to stand in for events, and finds out what can be said for it. */
import { digestOf, type Opened } from '../../audit/run.ts';
import { unavailable, ViewfoldError } from '../../common/errors.ts';
import { GuestFailure } from '../../sandbox/failures.ts';
import type { ViewRecord } from '../../views/record.ts';
import type { Snapshot } from '../../views/snapshots.ts';
import type { WorkerContext } from '../context.ts';
import type { Leader } from '../leader.ts';
import { knownQueriesOf } from '../remembering.ts';
import { ifReplayLost, Replays } from '../replaying.ts';
import { Deposed } from '../tenure.ts';
import { describeFailure } from '../trial.ts';
import { compare, Specimen, type Finding } from './comparing.ts';
import { EventSample } from './event-sample.ts';
import { questionsFor } from './questions.ts';

export interface Vouched {
  snapshot: Snapshot;
  /** `empty`: untold, and the snapshot is that of a view without events. */
  finding: Finding | 'empty';
  /** Of the events between the pin and the snapshot. */
  eventBytes: number;
  replayMs: number;
}

export interface Reach {
  until: number;
  /** A longer replay ends where it stands. */
  replayMsMax: number;
  signal: AbortSignal;
}

/**
 * The replay starts at the pin. A later snapshot would have lost already what is being looked for,
 * and queries may have changed it.
 */
export async function vouch(
  context: WorkerContext,
  leader: Leader,
  record: ViewRecord,
  { until, replayMsMax, signal }: Reach,
): Promise<Vouched> {
  const replays = new Replays(context, { ...record, snapshots: [] }, signal);
  const first = await replays.open(until);
  const specimens: Specimen[] = [];
  try {
    const startedAtMs = performance.now();
    const sample = new EventSample(record, first.instance.sequence, until);
    await replays.advanceAWhile(first.instance, until, replayMsMax, (frame) => sample.see(frame));
    replays.stop();
    const replayMs = performance.now() - startedAtMs;
    const snapshot = await first.instance.snapshot();
    const { events, passedBytes: eventBytes } = sample;
    if (events.length === 0 && first.restoredFrom) {
      const { state } = await context.stores.snapshots.get(first.restoredFrom, record.spec.component);
      return { snapshot: { ...snapshot, state }, finding: 'alike', eventBytes, replayMs };
    }

    let blankDigest: string | undefined;
    const replayAgain = () =>
      prepared(replays.open(until), ({ instance }) => replays.advance(instance, snapshot.sequence));
    const restore = () => prepared(replays.openBeside(), ({ instance }) => instance.restore(snapshot));
    const openBlank = () =>
      prepared(replays.openBeside(), async ({ instance }) => {
        const { state } = await instance.snapshot();
        blankDigest = digestOf(state);
        // Otherwise an answer that only reads the clock would pass for one that reads the state.
        await instance.restore({ ...snapshot, state });
      });
    const original = new Specimen(replayAgain, first);
    const [restored, blank] = [new Specimen(restore), new Specimen(openBlank)];
    specimens.push(original, restored, blank);
    const questions = await questionsFor(
      knownQueriesOf(leader),
      events.map(({ body }) => body),
    );
    const { timestamp } = snapshot;
    let finding: Vouched['finding'];
    finding = await compare({ original, restored, blank, questions, events, timestamp });
    // A view that was given no event has nothing to lose.
    if (finding === 'untold' && events.length === 0) finding = 'alike';
    if (finding === 'untold') {
      if (!blankDigest) (await openBlank()).release();
      if (blankDigest === digestOf(snapshot.state)) finding = 'empty';
    }
    const forgetful = finding === 'different' || undefined;
    await leader.tenure.write((now) => (now.forgetful === forgetful ? undefined : { ...now, forgetful }));
    return { snapshot, finding, eventBytes, replayMs };
  } finally {
    replays.stop();
    first.release();
    for (const specimen of specimens) specimen.drop();
  }
}

async function prepared(opening: Promise<Opened>, prepare: (opened: Opened) => Promise<void>) {
  const opened = await opening;
  try {
    await prepare(opened);
    return opened;
  } catch (error) {
    opened.release();
    throw error;
  }
}

const reasons = {
  different:
    'It answers otherwise after a restore, so its snapshot leaves something out. Audit it, and deploy a version that keeps all of its state.',
  untold:
    'No query is known that reads its state, so its snapshot cannot be checked. Send it one whose answer depends on these events.',
  empty:
    'Its snapshot shows nothing of its events, and no known query does. Keep all state in the snapshot, such as a count of events that a query gives, or deploy it with types to pass over what it ignores.',
};

export const notVouched = (finding: keyof typeof reasons) =>
  new ViewfoldError('view_failed', reasons[finding]);

export function forGateway(error: unknown): unknown {
  if (error instanceof GuestFailure) return new ViewfoldError('view_failed', describeFailure(error).message);
  const passing = error instanceof Deposed || error instanceof DOMException;
  return passing
    ? unavailable('Saving its state was cut short. It can be tried again.', error)
    : ifReplayLost(error);
}
