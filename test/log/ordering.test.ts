import { expect, test } from 'vitest';
import { ViewfoldError } from '../../services/common/errors.ts';
import type { Append, Proposal, Ordering } from '../../services/log/proposals.ts';
import { decodeFrame, emptyHead, encodeFrame } from '../../services/log/frame.ts';
import { planFrame } from '../../services/log/plan.ts';
import { range } from '../support/logs.ts';
import { fc } from '../support/properties.ts';

const windowMs = 10_000;

/** Each frame is written by another writer, who knows only the stored frame before it. */
function newLog() {
  const log = {
    head: emptyHead,
    frame(nowMs: number, ...proposals: Proposal[]) {
      const context = { head: log.head, nowMs, expiredAtMs: nowMs - windowMs, dedupRoom: 0 };
      const plan = planFrame({ ...context, writer: `writer ${log.head.term}`, attempt: 1 }, proposals);
      log.head = decodeFrame(encodeFrame(plan.head, plan.runs)).head;
      return plan.outcomes.map((outcome) =>
        outcome instanceof ViewfoldError ? outcome.code : outcome.duplicate ? 'repeat' : 'done',
      );
    },
  };
  return log;
}

const append = (ordering?: Ordering, more: Partial<Append> = {}): Append => ({
  kind: 'append',
  groups: [{ bodies: [Buffer.from('event')] }],
  ordering,
  ...more,
});
const by = (id: string, epoch: number, seq: number, more: Ordering = {}) =>
  append({ producer: { id, epoch, seq }, ...more });

test('producers are decided as one append at a time would be, however the frames fall', () => {
  const request = fc.tuple(fc.constantFrom('a', 'b'), fc.nat(2), fc.nat(3));
  fc.assert(
    fc.property(fc.array(fc.array(request, { maxLength: 8 })), (frames) => {
      const [log, model] = [newLog(), new Map<string, [epoch: number, seq: number]>()];
      let stored = 0;
      for (const requests of frames) {
        const expected = requests.map(([id, epoch, seq]) => {
          const [lastEpoch, lastSeq] = model.get(id) ?? [epoch, -1];
          if (epoch < lastEpoch) return 'forbidden';
          if (epoch > lastEpoch && seq > 0) return 'invalid_request';
          if (epoch === lastEpoch && seq !== lastSeq + 1)
            return seq <= lastSeq ? 'repeat' : 'sequence_mismatch';
          model.set(id, [epoch, seq]);
          stored++;
          return 'done';
        });
        expect(log.frame(1, ...requests.map((request) => by(...request)))).toEqual(expected);
      }
      expect(log.head.nextSequence).toBe(stored + 1);
    }),
  );
});

test('a refused append uses up neither its seq nor its order key, and closes nothing', () => {
  const first = by('a', 0, 0, { orderKey: 'm', close: true });

  expect(newLog().frame(1, { ...first, overQuota: true }, first, first, by('a', 0, 1), append())).toEqual([
    'quota_exceeded',
    'done',
    'repeat',
    'log_closed',
    'log_closed',
  ]);
});

test('order keys compare as bytes', () => {
  const log = newLog();
  const outcomes = ['10', '2', '2', '10', 'é', 'z'].flatMap((orderKey) => log.frame(1, append({ orderKey })));

  expect(outcomes.map((outcome) => outcome === 'done')).toEqual([true, true, false, false, true, false]);
});

test('closing without events respects the fence, and can be repeated', () => {
  const closing = (fencingToken?: string) => append({ close: true }, { groups: [], fencingToken });

  expect(newLog().frame(1, { kind: 'fence', token: 't' }, closing(), closing('t'), closing('t'))).toEqual([
    'done',
    'fenced',
    'done',
    'repeat',
  ]);
});

test('a log keeps 256 producers, and forgets one only for room and outside the dedup window', () => {
  const log = newLog();

  expect(new Set(log.frame(1_000, ...range(256).map((id) => by(`${id}`, 0, 0))))).toEqual(new Set(['done']));
  expect(log.frame(10_999, by('new', 0, 0), by('1', 0, 1))).toEqual(['rate_limited', 'done']);
  expect(log.frame(11_000, by('new', 0, 0), by('1', 0, 1), by('2', 0, 1), by('3', 0, 0))).toEqual([
    'done',
    'repeat',
    'invalid_request',
    'repeat',
  ]);
});

test('appends and renewals keep a log alive, and probes do not', () => {
  const log = newLog();
  log.frame(0, { kind: 'expire', lifetime: { ttlMs: 1_000 } });

  expect(log.frame(1_000, append())).toEqual(['done']);
  expect(log.frame(2_000, { kind: 'renew' })).toEqual(['done']);
  expect(log.frame(3_000, { kind: 'probe' })).toEqual(['done']);
  expect(log.frame(3_100, append(), { kind: 'renew' })).toEqual(['log_not_found', 'log_not_found']);
  expect(log.head).toMatchObject({ deleted: true, nextSequence: 2 });
});

test('nothing moves a fixed expiry', () => {
  const log = newLog();
  log.frame(0, { kind: 'expire', lifetime: { atMs: 1_000 } });

  expect(log.frame(999, append(), { kind: 'renew' })).toEqual(['done', 'done']);
  expect(log.frame(1_000, append())).toEqual(['log_not_found']);
});
