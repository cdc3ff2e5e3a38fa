/** Finds out whether a view keeps its side of determinism, by replaying it with and without disturbances. */
import { GuestFailure } from '../sandbox/failures.ts';
import { failedAnswer, Run, type Observation, type Subject } from './run.ts';
import { verdictOf, type Evidence, type Finding, type Verdict } from './verdict.ts';

export interface AuditPlan {
  /** The sequence of the view's first state. */
  from: number;
  until: number;
  queries: Uint8Array[];
  /** At how many sequences the view is disturbed, at most. The first and the last are among them. */
  points: number;
  /** A running instance at `until`, to compare with the replay. */
  live?: Observation | undefined;
  /** False ends the search for the first bad sequence with what is known. */
  hasTime?: () => boolean;
}

type Disturbance = (run: Run) => Promise<unknown>;

const querying: Disturbance = (run) => run.observe();
const restoring: Disturbance = (run) => run.restore();

/** Throws the `GuestFailure` of a view that fails even when it is left alone. */
export async function audit(subject: Subject, plan: AuditPlan): Promise<Verdict> {
  const auditor = new Auditor(subject, plan);
  const plain = await auditor.observeAt(plan.until);
  const trail = new Map<number, Observation>();

  const queries = await auditor.check(querying, plain, async (run, point) => {
    const first = await run.observe();
    trail.set(point, first);
    return [first, await run.observe()];
  });
  const restores = await auditor.check(restoring, plain, async (run, point) => {
    await run.restore();
    // Queries that change the state would be taken for a fault of the snapshot.
    if (queries.result === 'same') return [trail.get(point)!, await run.observe()];
    return point === plan.until ? [plain, await run.observe()] : undefined;
  });
  const live = plan.live && compare(plain, plan.live, plan.until);
  return verdictOf({ queries, restores, live }, plan.until, evidenceOf([plain, ...trail.values()]));
}

/** A query shows the state only if its answer changes with the events. */
function evidenceOf(observations: Observation[]): Evidence {
  const seen = observations[0]!.answers.map(
    (_, query) => new Set(observations.flatMap(({ answers }) => answers[query] ?? [])),
  );
  if (seen.some(({ size }) => size > 1)) return 'telling';
  return seen.some(([answer = failedAnswer]) => answer !== failedAnswer) ? 'constant' : 'unanswered';
}

function compare(expected: Observation, seen: Observation, sequence: number): Finding {
  const differs = (ours?: string, theirs?: string) =>
    ours !== undefined && theirs !== undefined && ours !== theirs;
  const query = expected.answers.findIndex((answer, index) => differs(answer, seen.answers[index]));
  if (query >= 0) return { result: 'answers_differ', sequence, query };
  return differs(expected.snapshot, seen.snapshot)
    ? { result: 'snapshots_differ', sequence }
    : { result: 'same' };
}

const isFault = ({ result }: Finding) => result === 'answers_differ' || result === 'failed';

function asFinding(error: unknown): Finding {
  // A time-out may be the machine's doing, and is no ground for a verdict.
  if (!(error instanceof GuestFailure) || error.kind === 'timeout') throw error;
  return { result: 'failed', sequence: error.sequence, failure: error.message };
}

class Auditor {
  private readonly points: number[];

  constructor(
    private readonly subject: Subject,
    private readonly plan: AuditPlan,
  ) {
    const { from, until } = plan;
    const steps = Math.max(1, Math.min(plan.points - 1, until - from));
    const points = Array.from(
      { length: steps + 1 },
      (_, step) => from + Math.round((step * (until - from)) / steps),
    );
    this.points = [...new Set(points)];
  }

  /** Replays to `sequence`, with the disturbance at each point on the way and at the end. */
  observeAt(sequence: number, disturb?: Disturbance): Promise<Observation> {
    return Run.with(this.subject, this.plan.queries, async (run) => {
      for (const point of [...(disturb ? this.points.filter((point) => point < sequence) : []), sequence]) {
        await run.advance(point);
        await disturb?.(run);
      }
      return run.observe();
    });
  }

  /** @param visit disturbs the run at a point, and gives two observations that should agree. */
  async check(
    disturb: Disturbance,
    plain: Observation,
    visit: (run: Run, point: number) => Promise<[Observation, Observation] | undefined>,
  ): Promise<Finding> {
    const finding = await Run.with(this.subject, this.plan.queries, async (run) => {
      let harmless: Finding | undefined;
      for (const point of this.points) {
        await run.advance(point);
        const pair = await visit(run, point);
        if (!pair) continue;
        const findings = [
          compare(...pair, point),
          ...(point === this.plan.until ? [compare(plain, pair[0], point)] : []),
        ];
        const fault = findings.find(isFault);
        if (fault) return fault;
        harmless ??= findings.find(({ result }) => result !== 'same');
      }
      return harmless ?? { result: 'same' as const };
    }).catch(asFinding);
    return isFault(finding) ? this.narrow(finding, disturb) : finding;
  }

  /** Halves the way to a sequence at which the fault shows, and before which it does not. */
  private async narrow(found: Finding, disturb: Disturbance): Promise<Finding> {
    let [good, bad] = [this.plan.from - 1, found];
    while (bad.sequence! - good > 1 && (this.plan.hasTime?.() ?? true)) {
      const middle = Math.floor((good + bad.sequence!) / 2);
      const expected = await this.observeAt(middle);
      const finding = await this.observeAt(middle, disturb).then(
        (seen) => compare(expected, seen, middle),
        asFinding,
      );
      if (isFault(finding)) bad = finding;
      else good = middle;
    }
    return bad;
  }
}
