import { audit } from '../audit/audit.ts';
import { answerOf, digestOf, type Observation, type Subject } from '../audit/run.ts';
import { noBytes } from '../common/binary.ts';
import { ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import { Turns } from '../common/turns.ts';
import { GuestFailure } from '../sandbox/failures.ts';
import type { Instance } from '../sandbox/instance.ts';
import { viewBehind, type AuditOptions } from '../views/messages.ts';
import { beforePin, originSequenceOf } from '../views/record.ts';
import type { Verdict } from '../views/verdict.ts';
import type { WorkerContext } from './context.ts';
import type { Leader } from './leader.ts';
import { knownQueriesOf } from './remembering.ts';
import { ifReplayLost, Replays } from './replaying.ts';
import { describeFailure } from './trial.ts';

/** Holds a live view against replays of its log. */
export class Auditing {
  private readonly turns = new Turns('audits', limits.worker.turns.audits);

  constructor(private readonly context: WorkerContext) {}

  /** Undefined sends the audit on to the next leader. */
  async run(leader: Leader, options: AuditOptions & { waitMs: number }): Promise<Verdict | undefined> {
    const deadlineMs = performance.now() + options.waitMs;
    const signal = AbortSignal.timeout(Math.ceil(options.waitMs));
    const given = options.queries?.map((text) => Buffer.from(text, 'base64')) ?? knownQueriesOf(leader);
    const queries = given.length > 0 ? given : [noBytes];
    const { spec } = leader.tenure.record;
    return this.turns.run(spec.log.tenantId, async () => {
      const waitMs = deadlineMs - performance.now();
      const { until } = options;
      const target: { sequence: number; live?: Observation } | undefined =
        until === undefined
          ? await leader.withInstance({ after: options.after, waitMs }, (instance) =>
              observeLive(instance, queries),
            )
          : (await leader.reach(until, waitMs))
            ? { sequence: until }
            : undefined;
      if (!target) return undefined;
      if (leader.tenure.record.anchors) throw beforePin(leader.tenure.record, 'An audit');
      const replays = new Replays(this.context, leader.tenure.record, signal);
      const from = originSequenceOf(leader.tenure.record);
      const subject: Subject = {
        open: () => replays.open(-1),
        openBlank: () => replays.openBlank(),
        advance: (instance, sequence) => replays.advance(instance, sequence),
      };
      // The search for the first bad sequence stops early, rather than cost the verdict.
      const hasTime = () => deadlineMs - performance.now() > options.waitMs / 2;
      try {
        return await audit(subject, {
          from,
          until: Math.max(from, target.sequence),
          queries,
          points: limits.worker.auditPoints,
          live: target.live,
          hasTime,
        });
      } catch (error) {
        throw error === signal.reason ? tooLong(target.sequence) : forClient(error);
      } finally {
        replays.stop();
      }
    });
  }
}

/** All calls are made at once, so that no event comes between them. */
async function observeLive(instance: Instance, queries: Uint8Array[]) {
  const taking = instance.snapshot().then(({ sequence, state }) => ({ sequence, snapshot: digestOf(state) }));
  const asking = queries.map((input) =>
    instance.query(input).then(
      ({ output }) => digestOf(output),
      (error: unknown) => (error instanceof GuestFailure ? answerOf(error) : undefined),
    ),
  );
  const { sequence, snapshot } = await taking;
  return { sequence, live: { snapshot, answers: await Promise.all(asking) } };
}

const tooLong = (sequence: number) =>
  viewBehind(
    'The audit replays the log three times, which takes longer. Raise timeout_ms, or give until.',
    sequence,
  );

function forClient(error: unknown): unknown {
  if (!(error instanceof GuestFailure)) return ifReplayLost(error);
  const message = `The audit needs a replay that works. ${describeFailure(error).message}`;
  return new ViewfoldError('view_failed', message, { failed_sequence: error.sequence });
}
