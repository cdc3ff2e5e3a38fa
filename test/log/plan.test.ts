import { expect, test } from 'vitest';
import { ViewfoldError } from '../../services/common/errors.ts';
import type { Append } from '../../services/log/proposals.ts';
import { DedupIndex } from '../../services/log/dedup-index.ts';
import { decodeFrame, emptyHead, encodeFrame, eventsOf } from '../../services/log/frame.ts';
import { planFrame } from '../../services/log/plan.ts';
import { range } from '../support/logs.ts';
import { fc } from '../support/properties.ts';

const maybe = <T>(value: fc.Arbitrary<T>) => fc.option(value, { nil: undefined, freq: 2 });
const requests = fc.record({
  key: maybe(fc.constantFrom('a', 'b', 'a:0', 'a:1', 'a:33', 'a:01', 'a:1:0')),
  groups: maybe(fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1, maxLength: 3 })),
  /** How far Expected-Sequence is from the truth. */
  expectedOff: maybe(fc.nat(1)),
});

test('frames decide as one append at a time would, with a plain map for the keys', () => {
  const frames = fc.array(fc.tuple(fc.array(requests, { maxLength: 6 }), fc.nat(60)), { maxLength: 8 });
  const windowMs = 100;
  fc.assert(
    fc.property(frames, (frames) => {
      const model = { bodies: [] as string[], keys: new Map<string, { sequence: number; atMs: number }>() };
      const [seen, stored] = [new DedupIndex('secret'), [] as string[]];
      let [head, nowMs, serial] = [emptyHead, 1_000, 0];

      for (const [group, passedMs] of frames) {
        nowMs += passedMs;
        for (const [key, { atMs }] of model.keys) if (atMs <= nowMs - windowMs) model.keys.delete(key);
        const proposals: Append[] = [];
        const expected = group.map(({ key, groups: sizes, expectedOff }) => {
          const groups = (sizes ?? [1]).map((size) => ({
            bodies: range(size).map(() => Buffer.from(`${++serial}`)),
          }));
          const expectedSequence = expectedOff === undefined ? undefined : model.bodies.length + expectedOff;
          proposals.push({ kind: 'append', groups, key, batch: !!sizes, expectedSequence });
          const events = groups
            .flatMap(({ bodies }) => bodies)
            .map((body, i) => ({ body, key: key && (sizes ? `${key}:${i}` : key) }));
          if (expectedOff && !events.every(({ key }) => model.keys.has(key!))) return 'sequence_mismatch';
          return events.map(({ body, key }) => {
            if (model.keys.has(key!)) return model.keys.get(key!)!.sequence;
            const sequence = model.bodies.push(`${body}`);
            if (key) model.keys.set(key, { sequence, atMs: nowMs });
            return sequence;
          });
        });

        seen.expire(nowMs - windowMs);
        const plan = planFrame(
          { head, seen, dedupRoom: Infinity, nowMs, writer: 'w', attempt: 1 },
          proposals,
        );
        const told = plan.outcomes.map((outcome) =>
          outcome instanceof ViewfoldError
            ? outcome.code
            : outcome.spans.flatMap(([first, count]) => range(count, first)),
        );
        expect(told).toEqual(expected);
        if (plan.keys) seen.addEntries(plan.keys.liveEntries);
        const frame = decodeFrame(encodeFrame(plan.head, plan.runs));
        for (const { sequence, body } of eventsOf(frame)) stored[sequence - 1] = `${body}`;
        head = frame.head;
      }
      expect(stored).toEqual(model.bodies);
    }),
  );
});

const one: Append = { kind: 'append', groups: [{ bodies: [Buffer.from('x')] }] };
const context = { head: emptyHead, dedupRoom: 0, nowMs: 5, writer: 'w', attempt: 1 };

test('timestamps never go back, and a new writer starts a new term', () => {
  const head = { ...emptyHead, lastTimestamp: 9, writtenAtMs: 9, writer: 'other', term: 4 };
  expect(planFrame({ ...context, head }, [one])).toMatchObject({
    head: { term: 5, writtenAtMs: 9 },
    runs: [{ timestamp: 9 }],
  });
  expect(planFrame({ ...context, head, writer: 'other' }, [one]).head.term).toBe(4);
});

test('nothing follows a tombstone, even in its own frame', () => {
  const { outcomes, head } = planFrame(context, [one, { kind: 'delete' }, one]);
  expect(outcomes).toMatchObject([{ lastSequence: 1 }, { lastSequence: 1 }, { code: 'log_not_found' }]);
  expect(head).toMatchObject({ deleted: true, nextSequence: 2 });
});

test('the index keeps large sequences and times through growth and expiry', () => {
  const index = new DedupIndex('secret');
  const [sequence, timeMs] = [2 ** 40, Date.UTC(2040)];
  for (const key of range(20_000)) index.add(index.print(`key ${key}`), 0, 1, sequence + key, timeMs + key);
  index.add(index.print('batch', 0), 0, 100_000, 1, timeMs + 20_000);
  index.expire(timeMs + 15_000);

  const found = range(20_001).map((key) => index.sequenceOf(index.print(`key ${key}`)));
  expect(found).toEqual([...Array(15_000), ...range(5_000, sequence + 15_001), undefined]);
  const inBatch = [0, 1_023, 1_024, 99_999, 100_000].map((at) =>
    index.sequenceOf(index.print(`batch:${at}`)),
  );
  expect(inBatch).toEqual([1, 1_024, 1_025, 100_000, undefined]);
});
