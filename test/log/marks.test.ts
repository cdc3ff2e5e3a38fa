import { expect, test } from 'vitest';
import type { Append, Proposal } from '../../services/log/proposals.ts';
import { DedupIndex } from '../../services/log/dedup-index.ts';
import { decodeFrame, emptyHead, encodeFrame, type Head } from '../../services/log/frame.ts';
import type { Mark } from '../../services/log/marks.ts';
import { planFrame } from '../../services/log/plan.ts';
import { trimmedTimestampOf } from '../../services/log/trim-point.ts';

const group = { bodies: [Buffer.from('x')] };
const plain: Append = { kind: 'append', groups: [group] };
const marked = (marks: Mark[], more: Partial<Append> = {}): Append => ({
  kind: 'append',
  groups: marks.map(() => group),
  marks,
  cooperative: true,
  ...more,
});
const fence = (token: string): Mark => ({ control: { kind: 'fence', token } });
const trim = (before: number, timestamp?: number): Mark => ({ control: { kind: 'trim', before, timestamp } });

/** The frame as it reads back, written at the time 1,000. */
function store(proposals: Proposal[], head: Head = emptyHead) {
  const context = { head, seen: new DedupIndex('s'), dedupRoom: 9, nowMs: 1_000, writer: 'w', attempt: 1 };
  const plan = planFrame(context, proposals);
  return { ...decodeFrame(encodeFrame(plan.head, plan.runs)), outcomes: plan.outcomes };
}

test('timestamps never decrease, and pass the present only when uncapped', () => {
  const { runs, outcomes } = store([
    marked([{ timestamp: 0 }, { timestamp: 7 }, { timestamp: 5 }]),
    marked([{ timestamp: 2_000 }, {}, { timestamp: 3_000, uncapped: true }, {}]),
    plain,
  ]);

  expect(runs.map(({ timestamp }) => timestamp)).toEqual([0, 7, 7, 1_000, 1_000, 3_000, 3_000, 3_000]);
  expect(outcomes).toMatchObject([
    { timestamps: [0, 7, 7] },
    { timestamps: [1_000, 1_000, 3_000, 3_000] },
    {},
  ]);
});

test("a client's timestamp moves none of the times that the dedup window goes by", () => {
  const { head } = store([marked([{ timestamp: 9e12, uncapped: true }]), { ...plain, key: 'k' }]);

  expect(head).toMatchObject({ lastTimestamp: 9e12, writtenAtMs: 1_000, keyedAtMs: 1_000, forgottenAtMs: 0 });
});

test('a fence holds from the next append of its own frame on', () => {
  const { head, outcomes } = store([
    marked([{}], { fencingToken: 'new' }),
    marked([fence('new'), {}], { fencingToken: '' }),
    marked([{}], { fencingToken: '' }),
    marked([{}], { fencingToken: 'new' }),
    marked([{}]),
    plain,
  ]);

  expect(outcomes).toMatchObject([
    { code: 'fenced', details: { token: '' } },
    { spans: [[1, 2]] },
    { code: 'fenced', details: { token: 'new' } },
    { spans: [[3, 1]] },
    { spans: [[4, 1]] },
    { code: 'fenced' },
  ]);
  expect(head.fencingToken).toBe('new');
});

test('a refused append neither fences nor trims', () => {
  const { head } = store([plain, marked([fence('new'), trim(2)], { expectedSequence: 0 })]);

  expect(head).toMatchObject({ nextSequence: 2, firstSequence: 1, fencingToken: '' });
});

test('a trim moves forward only, and no further than its own event', () => {
  const first = store([marked([{ timestamp: 5 }, { timestamp: 6 }, trim(2, 5), trim(1)])]).head;
  const second = store([marked([trim(99), {}])], first).head;

  expect([first.firstSequence, trimmedTimestampOf(first)]).toEqual([2, 5]);
  expect([second.firstSequence, second.nextSequence, trimmedTimestampOf(second)]).toEqual([6, 7, 1_000]);
});

test('an append saves a log that was about to be deleted for being empty', () => {
  const deletion: Proposal = { kind: 'delete if at', lastSequence: 0 };

  expect(store([plain, deletion]).head.deleted).toBe(false);
  expect(store([deletion, plain])).toMatchObject({
    head: { deleted: true },
    outcomes: [{}, { code: 'log_not_found' }],
  });
});
