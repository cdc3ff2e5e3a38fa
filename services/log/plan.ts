import assert from 'node:assert';
import { storageQuotaUsed, ViewfoldError } from '../common/errors.ts';
import {
  countEvents,
  type Append,
  type Proposal,
  type Ordering,
  type Outcome,
  type Span,
} from './proposals.ts';
import { DedupIndex, type KeyPrint } from './dedup-index.ts';
import { hasExpired, renewed, withLifetime } from './expiry.ts';
import type { Head, NewRun } from './frame.ts';
import { printOf, Producers, whyOutOfOrder, withOrderKey } from './producers.ts';
import { whyFencedOut, withMarks } from './marks.ts';
import { logGone } from './stream.ts';
import { withTrimPoint } from './trim-point.ts';

export interface PlanContext {
  head: Head;
  /** The keys of the dedup window. Needed only when an append has a key. */
  seen?: DedupIndex | undefined;
  /** How many more entries `seen` may take. */
  dedupRoom: number;
  /** Where the dedup window starts. Without it, no producer is forgotten. */
  expiredAtMs?: number;
  nowMs: number;
  writer: string;
  attempt: number;
}

export interface Plan {
  head: Head;
  runs: NewRun[];
  /** The frame's own keys, which join the index once it is durable. */
  keys?: DedupIndex | undefined;
  /** Read from the head once an append names one. */
  producers?: Producers;
  outcomes: Outcome[];
  /**
   * The log ends here, which followers must hear of. Any other frame without events is a probe, so that no
   * number of fences, trims or renewals takes more storage than a few.
   */
  lasting?: boolean;
}

/** Consecutive events of one append that are all new, or all known from `sequence` on. */
interface Stretch {
  offset: number;
  count: number;
  sequence: number | undefined;
}

/** What the next frame holds, and what each proposal is told once it is durable. It changes no input. */
export function planFrame(context: PlanContext, proposals: readonly Proposal[]): Plan {
  const { head, nowMs, writer, attempt } = context;
  const term = head.writer === writer ? head.term : head.term + 1;
  const writtenAtMs = Math.max(head.writtenAtMs, nowMs);
  const forgottenAtMs = Math.max(head.forgottenAtMs, context.seen?.forgottenAtMs ?? 0);
  const plan: Plan = {
    head: { ...head, writer, term, attempt, writtenAtMs, forgottenAtMs },
    runs: [],
    outcomes: [],
  };
  if (hasExpired(head, writtenAtMs)) plan.head.deleted = plan.lasting = true;
  for (const proposal of proposals) plan.outcomes.push(decide(plan, context, proposal));
  if (plan.producers) plan.head = plan.producers.storedIn(plan.head);
  if (proposals.some(({ kind }) => kind === 'append' || kind === 'renew')) plan.head = renewed(plan.head);
  assertFollows(head, plan);
  return plan;
}

/** A frame cannot be taken back, and every later one builds on its head. */
function assertFollows(before: Head, { head, runs }: Plan): void {
  assert.equal(
    head.nextSequence,
    runs.reduce((next, run) => next + run.bodies.length, before.nextSequence),
  );
  assert(before.firstSequence <= head.firstSequence && head.firstSequence <= head.nextSequence);
  assert(head.lastTimestamp >= before.lastTimestamp && head.totalBytes >= before.totalBytes);
  assert(!before.closed || (head.closed && runs.length === 0));
  assert(!before.deleted || (head.deleted && runs.length === 0));
}

function decide(plan: Plan, context: PlanContext, proposal: Proposal): Outcome {
  if (plan.head.deleted) return logGone();
  if (proposal.kind === 'append' && proposal.ordering)
    return decideOrdered(plan, context, proposal, proposal.ordering);
  if (proposal.kind === 'append') return decideAppend(plan, context, proposal);
  const head = changed(plan.head, proposal);
  if (head?.deleted || (head?.closed && !plan.head.closed)) plan.lasting = true;
  if (head) plan.head = head;
  return { spans: [], duplicate: false, lastSequence: plan.head.nextSequence - 1 };
}

/** Undefined when the proposal changes nothing. */
function changed(head: Head, proposal: Exclude<Proposal, Append>): Head | undefined {
  switch (proposal.kind) {
    case 'probe':
    case 'renew':
      return undefined;
    case 'expire':
      return withLifetime(head, proposal.lifetime);
    case 'delete':
      return { ...head, deleted: true };
    case 'delete if at':
      return head.nextSequence - 1 === proposal.lastSequence ? { ...head, deleted: true } : undefined;
    case 'close':
      return head.closed ? undefined : { ...head, closed: true };
    case 'fence':
      return proposal.token === head.fencingToken ? undefined : { ...head, fencingToken: proposal.token };
    case 'trim':
      return proposal.before > head.firstSequence
        ? withTrimPoint(head, proposal.before, proposal.timestamp)
        : undefined;
  }
}

function decideAppend(plan: Plan, { seen, dedupRoom }: PlanContext, append: Append): Outcome {
  const count = countEvents(append);
  let print: KeyPrint | undefined;
  let stretches: Stretch[] = [{ offset: 0, count, sequence: undefined }];
  if (append.key !== undefined) {
    assert(seen, 'a keyed append was planned without the dedup index');
    print = seen.print(append.key, append.batch ? 0 : undefined);
    plan.keys ??= new DedupIndex(seen.secret);
    stretches = findKnown(seen, plan.keys, print, count);
  }

  // A retry of a conditional append must find its own events, not a conflict.
  const duplicate = stretches.every(({ sequence }) => sequence !== undefined);
  const dedupFull = print !== undefined && (plan.keys?.size ?? 0) >= dedupRoom;
  const refusal = duplicate ? undefined : whyRefused(plan.head, append, dedupFull);
  if (refusal) return refusal;
  if (append.repeatsBefore !== undefined) {
    const index = stretches.find(({ sequence }) => sequence === undefined)?.offset ?? count;
    if (index < append.repeatsBefore)
      return new ViewfoldError('schema_violation', `Event ${index} is not a repeat.`, { index });
  }

  const timestampBefore = plan.head.lastTimestamp;
  const groups = new GroupCursor(append);
  const spans = stretches.map(({ offset, count, sequence }): Span => {
    if (sequence !== undefined) return [sequence, count];
    const { head } = plan;
    const first = head.nextSequence;
    head.lastTimestamp = Math.max(head.lastTimestamp, head.writtenAtMs);
    head.nextSequence += count;
    for (const run of groups.runs(offset, count, head.lastTimestamp)) {
      for (const body of run.bodies) head.totalBytes += body.length;
      plan.runs.push(run);
    }
    if (print) {
      plan.keys?.add(print, offset, count, first, head.writtenAtMs);
      head.keyedAtMs = head.writtenAtMs;
    }
    return [first, count];
  });
  const receipt = { spans, duplicate, lastSequence: plan.head.nextSequence - 1 };
  if (!append.marks) return receipt;
  const runs = plan.runs.slice(-count);
  plan.head = withMarks(plan.head, runs, append.marks, timestampBefore);
  return { ...receipt, timestamps: runs.map(({ timestamp }) => timestamp) };
}

function decideOrdered(plan: Plan, context: PlanContext, append: Append, ordering: Ordering): Outcome {
  const { producer, orderKey, close } = ordering;
  const { closed, nextSequence, writtenAtMs } = plan.head;
  const empty = countEvents(append) === 0;
  const nothing = { spans: [], duplicate: false, lastSequence: nextSequence - 1 };
  const print = producer ? printOf(producer.id) : '';
  const producers = producer && (plan.producers ??= new Producers(plan.head, context.expiredAtMs ?? 0));
  const producerSeq = producer && producers?.lastSeq(print, producer.epoch);
  // As with keys, the repeat comes first: a retry must not trip over what it has done itself.
  if ((producer && producer.seq <= (producerSeq ?? -1)) || (empty && closed))
    return { ...nothing, duplicate: true, standing: { closed, producerSeq } };

  const outcome =
    (closed
      ? undefined
      : ((producer && producers?.whyRefused(print, producer)) ?? whyOutOfOrder(plan.head, orderKey))) ??
    (empty ? (whyRefused(plan.head, append, false) ?? nothing) : decideAppend(plan, context, append));
  if (outcome instanceof ViewfoldError || outcome.duplicate) return outcome;
  if (producer) producers?.record(print, producer, writtenAtMs);
  if (orderKey !== undefined) plan.head = withOrderKey(plan.head, orderKey);
  if (close) plan.head.closed = plan.lasting = true;
  return outcome;
}

function findKnown(seen: DedupIndex, planned: DedupIndex, print: KeyPrint, count: number): Stretch[] {
  const stretches: Stretch[] = [];
  let last: Stretch | undefined;
  for (let offset = 0; offset < count; offset++) {
    const sequence = seen.sequenceOf(print, offset) ?? planned.sequenceOf(print, offset);
    if (last && sequence === (last.sequence === undefined ? undefined : last.sequence + last.count))
      last.count++;
    else stretches.push((last = { offset, count: 1, sequence }));
  }
  return stretches;
}

function whyRefused(head: Head, append: Append, dedupFull: boolean): ViewfoldError | undefined {
  const last = head.nextSequence - 1;
  if (head.closed) return new ViewfoldError('log_closed', 'The log is closed, and takes no more events.');
  if (append.cooperative) {
    const refusal = whyFencedOut(head, append.fencingToken);
    if (refusal) return refusal;
  } else if (head.fencingToken && head.fencingToken !== append.fencingToken) {
    return new ViewfoldError('fenced', 'The log is fenced. Send its current token as Fencing-Token.');
  }
  if (append.expectedSequence !== undefined && append.expectedSequence !== last) {
    const message = `Expected-Sequence is ${append.expectedSequence}, but the log is at ${last}. Read the new events and decide again.`;
    return new ViewfoldError('sequence_mismatch', message, { last_sequence: last });
  }
  if (append.overQuota) return storageQuotaUsed();
  if (dedupFull) {
    const message =
      'The dedup window holds as many keys as it may. Wait for some to expire, shorten duplicate_window_secs, or send batches.';
    return new ViewfoldError('rate_limited', message);
  }
  return undefined;
}

/** Cuts an append's groups into runs, moving forward only. */
class GroupCursor {
  private index = 0;
  private start = 0;

  constructor(private readonly append: Append) {}

  runs(offset: number, count: number, timestamp: number): NewRun[] {
    const { groups, key, batch, ticket } = this.append;
    const runs: NewRun[] = [];
    for (let at = offset; at < offset + count;) {
      const { type, headers, bodies: all } = groups[this.index]!;
      if (at >= this.start + all.length) {
        this.start += all.length;
        this.index++;
        continue;
      }
      const whole = at === this.start && offset + count >= this.start + all.length;
      const bodies = whole ? all : all.slice(at - this.start, offset + count - this.start);
      const keyIndex = batch && key !== undefined ? at : undefined;
      runs.push({ timestamp, type, headers, key, keyIndex, ticket, bodies });
      at += bodies.length;
    }
    return runs;
  }
}
