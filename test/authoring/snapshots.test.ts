import { deepStrictEqual } from 'node:assert';
import { expect, test } from 'vitest';
import { SnapshotReader, stateOf } from '../../sdk/view/restore.ts';
import { snapshotOf } from '../../sdk/view/snapshot.ts';
import { fc } from '../support/properties.ts';

const restored = <T>(state: T) => stateOf(snapshotOf(state)) as T;

test('any state comes back equal, and gives the same snapshot', () => {
  const anything = fc.anything({
    key: fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('__proto__', 'toJSON', 'length', '0')),
    withBigInt: true,
    withMap: true,
    withSet: true,
    withNullPrototype: true,
    withSparseArray: true,
    withTypedArray: true,
  });
  fc.assert(
    fc.property(anything, fc.date({ noInvalidDate: true }), (value, date) => {
      const state = [value, date];
      deepStrictEqual(restored(state), state);
      deepStrictEqual(snapshotOf(restored(state)), snapshotOf(state));
    }),
  );
});

test.for([undefined, null, NaN, -0, -Infinity, 1n, '\ufeff\udc00', /a/gi, /(?<b>b)/.exec('ab')])(
  '%s is a state of its own',
  (state) => deepStrictEqual(restored(state), state),
);

test('shared objects stay shared, cycles close, and locks hold', () => {
  const shared = Object.freeze({ list: Object.seal([] as unknown[]), never: new Date(NaN) });
  const state = { shared, byKey: new Map<object, unknown>([[shared, shared]]) };
  state.byKey.set(state, state);

  const back = restored(state);

  expect(back.byKey.get(back.shared)).toBe(back.shared);
  expect(back.byKey.get(back)).toBe(back);
  expect([Object.isFrozen(back.shared), Object.isSealed(back.shared.list)]).toEqual([true, true]);
  expect(back.shared.never.getTime()).toBeNaN();
});

test('a chain of 50,000 objects overflows no stack', () => {
  let chain: { next?: typeof chain } | undefined;
  for (let left = 50_000; left > 0; left--) chain = { next: chain };

  let length = 0;
  for (let link = restored(chain); link; link = link.next) length++;

  expect(length).toBe(50_000);
});

test.for([
  [{ a: [0, () => 1] }, 'state.a[1] is a function'],
  [{ 'a b': new Set([Symbol()]) }, 'state["a b"].values()[…] is a symbol'],
  [new Map([[7, new WeakMap()]]), 'state.get(7) is an instance of WeakMap'],
  [new (class Ledger extends Map {})(), 'state is an instance of Ledger'],
  [Object.create({}), 'state is an object with a prototype of its own'],
  [Object.assign(new Map(), { ada: 1 }), 'state is an instance of Map with the property "ada"'],
  [Object.defineProperty({}, 'sum', { get: () => 1, enumerable: true }), 'state has the getter "sum"'],
  [{ [Symbol()]: 1 }, 'state has a property that is named by a symbol'],
] as const)('what would not come back is refused: %$', ([state, reason]) => {
  expect(() => snapshotOf(state)).toThrow(reason);
});

test('a snapshot in the first format stays readable', () => {
  const stored = '[1,[0],["Object","m",[1],"u",["undefined"]],["Map",["bigint","5"],[2]],["Array",1,"x"]]';

  expect(stateOf(Buffer.from(stored))).toStrictEqual({ m: new Map([[5n, [1, 'x']]]), u: undefined });
});

test.for(['', '{"count":1}', '[["ada",1]]'])('the foreign snapshot %j is refused', (text) => {
  expect(() => stateOf(Buffer.from(text))).toThrow('not written by a view from `defineView`');
});

test('a large state is JSON in short lines, and comes back from pieces that are cut anywhere', () => {
  const many = Array.from({ length: 9_000 }, (_, index) => Object.freeze({ index, name: `é\n${index}😀` }));
  const bytes = Uint8Array.from({ length: 1_100_000 }, (_, index) => index % 251);
  const state = {
    many,
    byObject: new Map(many.map((one) => [one, one.name])),
    set: new Set(many),
    byName: Object.fromEntries(many.map((one) => [one.name, one])),
    holes: Object.assign([], many, { 20_000: 1 }),
    named: Object.assign([...many], { name: 1 }),
    text: `a${'😀'.repeat(600_000)}`,
    tail: bytes.subarray(5),
    bytes,
  };
  const snapshot = Buffer.from(snapshotOf(state));

  const reader = new SnapshotReader();
  do for (let at = 0; at < snapshot.length; at += 1_001) reader.push(snapshot.subarray(at, at + 1_001));
  while (!reader.end());

  const back = reader.state as typeof state;
  deepStrictEqual(
    { ...back, byObject: [...back.byObject], set: [...back.set] },
    { ...state, byObject: [...state.byObject], set: many },
  );
  expect([back.tail.buffer === back.bytes.buffer, Object.isFrozen(back.many[8_999])]).toEqual([true, true]);
  expect(JSON.parse(snapshot.toString())[0]).toBe(1);
  expect(
    snapshot
      .toString()
      .split('\n')
      .filter((line) => line.length > 300_000),
  ).toEqual([]);
  expect(() => stateOf(snapshot.subarray(0, snapshot.lastIndexOf('\n') + 1))).toThrow('not written by');
});

test('a key that is longer than a line keeps its name', () => {
  const state = { ['k'.repeat(2 ** 20 + 1)]: 1 };
  deepStrictEqual(restored(state), state);
});
