import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ViewfoldError } from '../../services/common/errors.ts';
import { compileComponent, compilerId } from '../../services/sandbox/compile.ts';
import { Refusal } from '../../services/sandbox/compiler/refusal.ts';
import { translate } from '../../services/sandbox/compiler/translate.ts';
import { type Edit, editedGuest, guest } from '../support/guests.ts';
import { countOf, feed, open, startSandbox } from './harness.ts';

const inInit = (code: string): Edit => ['(func (export "init")', `(func (export "init") ${code}`];
const inComponent = (text: string): Edit => ['(core instance $main', `${text} (core instance $main`];
const instancesOf = (fields: string, count: number) =>
  inComponent(`(core module $extra ${fields}) ${'(core instance (instantiate $extra))'.repeat(count)}`);

/** In this process, which saves starting one for each case. */
const translateTiny = async (...edits: Edit[]) => translate(await editedGuest('tiny', ...edits));

test('the compiler id fits in a storage key', () => {
  expect(compilerId).toMatch(/^[a-z0-9-]+$/);
});

test.for([
  ['nothing', async () => Buffer.alloc(0), /not WebAssembly/],
  ['text', async () => Buffer.from('export const machine = {}'), /not WebAssembly/],
  ['a core module', () => guest('core-module'), /core WebAssembly module.*wasm-tools component new/],
  ['half a component', async () => (await guest('tiny')).subarray(0, 100), /is not valid/],
  ['a missing function', () => guest('missing-export'), /lacks `restore: func\(list<u8>\)`/],
  ['a foreign import', () => guest('foreign-import'), /imports acme:mail\/outbox@1\.0\.0/],
  [
    'a wrong signature',
    () => guest('wrong-signature'),
    /`query` is `func\(string\) -> list<u8>`, but must be `func\(list<u8>\) -> list<u8>`/,
  ],
] as const)('%s is an invalid component, with the reason', async ([, component, reason]) => {
  const error = await compileComponent(await component()).catch((error) => error);

  expect(error).toBeInstanceOf(ViewfoldError);
  expect(error).toMatchObject({ code: 'invalid_component', message: expect.stringMatching(reason) });
});

test.for<[string, Edit, RegExp]>([
  ['another version', ['machine@0.0.1', 'machine@0.0.2'], /does not export.*@0\.0\.1; it exports.*@0\.0\.2/],
  [
    'a result',
    ['$snapshot (result (list u8))', '$snapshot (result (result (list u8)))'],
    /-> result<list<u8>>`/,
  ],
  ['WASI 0.3', inComponent('(import "wasi:cli/exit@0.3.0" (instance (export "f" (func))))'), /exit@0\.3\.0/],
  ['a bare import', inComponent('(import "launch" (func))'), /imports launch,/],
  ['shared memory', instancesOf('(memory 1 1 shared)', 1), /shared memory/],
  ['64-bit memory', instancesOf('(memory i64 1)', 1), /64-bit/],
  ['relaxed SIMD', inInit('(drop (i32x4.relaxed_trunc_f32x4_s (v128.const i64x2 0 0)))'), /relaxed SIMD/],
  ['garbage collection', instancesOf('(type (array i8))', 1), /garbage-collected/],
  ['9 memories', instancesOf('(memory 1)', 8), /9 memories; the limit is 8/],
  ['257 instances', instancesOf('', 256), /257 core instances; the limit is 256/],
  ['a large table', instancesOf('(table 500001 funcref)', 1), /500001 table entries; the limit is 500000/],
])('a component with %s is refused', async ([, edit, reason]) => {
  const error = await translateTiny(edit).catch((error) => error);

  expect(error).toBeInstanceOf(Refusal);
  expect(error.message).toMatch(reason);
});

test.for<[string, Edit]>([
  ['8 memories', instancesOf('(memory 1)', 7)],
  ['256 instances', instancesOf('', 255)],
  ['500,000 table entries', instancesOf('(table 250000 funcref)', 2)],
])('a component with %s is accepted', async ([, edit]) => {
  expect(await translateTiny(edit)).toMatchObject({ direct: true });
});

test('operands that look like memory.grow are left alone', async () => {
  // 0x40 is the opcode of memory.grow, and each constant here holds that byte.
  const code = `
    (i32.store (i32.const 0) (i32.trunc_f32_s (f32.const 2)))
    (i32.store (i32.const 0) (i32.add (i32.load (i32.const 0)) (i32.trunc_f64_s (f64.const 3))))
    (v128.store offset=64 (i32.const 0) (v128.const i32x4 64 64 64 64))
    (v128.store8_lane offset=64 1 (i32.const 0) (v128.load32_zero offset=64 (i32.const 0)))
    (block (br_table 0 0 (i32.const -64)))
    (i32.store (i32.const 0) (i32.add (i32.load (i32.const 0)) (i32.load8_u offset=68 (i32.const 0))))`;
  const instance = await open(
    startSandbox(),
    await compileComponent(await editedGuest('tiny', inInit(code))),
  );

  await feed(instance, 'a');

  expect(await countOf(instance)).toBe(2 + 3 + 64 + 1);
});

test('a damaged component is refused or accepted, and never breaks the compiler', async () => {
  const component = await guest('tiny');
  const change = fc.tuple(
    fc.integer({ min: 8, max: component.length - 1 }),
    fc.integer({ min: 1, max: 255 }),
  );
  let refused = 0;

  await fc.assert(
    fc.asyncProperty(fc.array(change, { minLength: 1, maxLength: 3 }), async (changes) => {
      const damaged = Buffer.from(component);
      for (const [offset, bits] of changes) damaged[offset]! ^= bits;
      await translate(damaged).catch((error) => {
        expect(error).toBeInstanceOf(Refusal);
        refused++;
      });
    }),
    { seed: 7, numRuns: 150 },
  );

  expect(refused).toBeGreaterThan(100);
});

test('an aborted compilation rejects with the reason of the abort', async () => {
  const controller = new AbortController();
  const compiling = compileComponent(await guest('tiny'), controller.signal);

  controller.abort(new Error('no longer needed'));

  await expect(compiling).rejects.toThrow('no longer needed');
});
