import { expect, test } from 'vitest';
import { FormatError } from '../../services/common/binary.ts';
import { decodeFrame, emptyHead, encodeFrame, eventsOf } from '../../services/log/frame.ts';
import { decodeSnapshot, encodeSnapshot } from '../../services/views/snapshots.ts';
import { fc } from '../support/properties.ts';

const maybe = <T>(value: fc.Arbitrary<T>) => fc.option(value, { nil: undefined });
const words = fc.oneof(fc.constant('same'), fc.string({ unit: 'grapheme' }));
const runs = fc.array(
  fc.record({
    timestamp: fc.nat(1_000),
    type: maybe(words),
    headers: maybe(fc.oneof(fc.constant([['a', 'b']] as const), fc.array(fc.tuple(words, words)))),
    key: maybe(words),
    keyIndex: maybe(fc.nat()),
    ticket: maybe(fc.maxSafeNat()),
    bodies: fc.array(fc.uint8Array({ maxLength: 200 }), { minLength: 1 }),
  }),
);
const frames = fc
  .tuple(runs, fc.integer({ min: 1, max: 2 ** 50 }), words, fc.boolean())
  .map(([runs, first, text, closed]) => {
    const nextSequence = first + runs.flatMap(({ bodies }) => bodies).length;
    const extensions = [[7, Uint8Array.of(1, 2)]] as const;
    const head = { ...emptyHead, nextSequence, lastTimestamp: 1_000, fencingToken: text, closed, extensions };
    return { head, runs, first, bytes: encodeFrame(head, runs) };
  });

test('a frame gives back its head and its events', () => {
  fc.assert(
    fc.property(frames, ({ head, runs, first, bytes }) => {
      const frame = decodeFrame(bytes);
      const events = runs.flatMap(({ bodies, timestamp, type, headers }) =>
        bodies.map((body) => ({ timestamp, type, headers, body: Buffer.from(body) })),
      );
      expect(frame.head).toEqual(head);
      expect([...eventsOf(frame)]).toEqual(
        events.map((event, index) => ({ ...event, sequence: first + index })),
      );
      const keys = ({ key, keyIndex, ticket }: (typeof frame.runs)[0] | (typeof runs)[0]) => [
        key,
        keyIndex,
        ticket,
      ];
      expect(frame.runs.map(keys)).toEqual(runs.map(keys));
    }),
  );
});

test('a frame of format 1, written out by hand, stays readable', () => {
  const head = [
    '01',
    '01',
    '05',
    '03',
    'e807',
    '01',
    '09',
    'e907',
    'e907',
    '08',
    '0177',
    '02',
    '03',
    '0166',
    '01 07 01ff',
  ];
  const first = ['55', '02', '0a', '03612e62', '01 0168 0176', '016b', '00', '04 026869 00'];
  const second = ['aa01', '01', '00', '09', '02 0121'];
  const frame = decodeFrame(Buffer.from([...head, ...first, ...second].join('').replaceAll(' ', ''), 'hex'));

  expect(frame.head).toEqual({
    nextSequence: 5,
    lastTimestamp: 1_000,
    firstSequence: 1,
    totalBytes: 9,
    writtenAtMs: 1_001,
    keyedAtMs: 1_001,
    forgottenAtMs: 8,
    writer: 'w',
    term: 2,
    attempt: 3,
    fencingToken: 'f',
    closed: true,
    deleted: false,
    extensions: [[7, Uint8Array.of(255)]],
  });
  const shared = { type: 'a.b', headers: [['h', 'v']] };
  expect([...eventsOf(frame)]).toEqual([
    { ...shared, sequence: 2, timestamp: 990, body: Buffer.from('hi') },
    { ...shared, sequence: 3, timestamp: 990, body: Buffer.from('') },
    { ...shared, sequence: 4, timestamp: 1_000, body: Buffer.from('!') },
  ]);
  expect(frame.runs).toMatchObject([
    { key: 'k', keyIndex: 0 },
    { key: 'k', ticket: 9 },
  ]);
});

test('a snapshot of format 1, written out by hand, stays readable', () => {
  const snapshot = decodeSnapshot(Buffer.from('0102616207e807027b7d', 'hex'));
  expect(snapshot).toEqual({ component: 'ab', sequence: 7, timestamp: 1_000, state: Buffer.from('{}') });
});

test('a newer format is refused by name', () => {
  for (const decode of [decodeFrame, decodeSnapshot])
    expect(() => decode(Buffer.of(99))).toThrow('99 needs a newer Viewfold');
});

const damaged = (whole: fc.Arbitrary<Buffer>) =>
  fc
    .tuple(whole, fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 4 }), fc.nat(3))
    .map(([bytes, edits, cut]) => {
      const copy = Buffer.from(bytes);
      for (const [at, value] of edits) copy[at % copy.length] = value;
      return copy.subarray(0, copy.length - cut);
    });

const snapshots = fc.uint8Array().map((state) => encodeSnapshot('ab', { sequence: 1, timestamp: 2, state }));

test.each([
  ['frame', damaged(frames.map(({ bytes }) => bytes)), (bytes) => [...eventsOf(decodeFrame(bytes))]],
  ['snapshot', damaged(snapshots), decodeSnapshot],
])('a damaged %s is read or refused, and never breaks its reader', (_what, inputs, read) => {
  let refused = 0;
  fc.assert(
    fc.property(fc.oneof(inputs, fc.uint8Array()), (bytes) => {
      try {
        read(bytes);
      } catch (error) {
        expect(error).toBeInstanceOf(FormatError);
        refused++;
      }
    }),
    { numRuns: 1_000 },
  );
  expect(refused).toBeGreaterThan(500);
});
