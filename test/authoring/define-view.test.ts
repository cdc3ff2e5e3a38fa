import { beforeAll, expect, test } from 'vitest';
import { event, loadView, type Scenario } from '../../sdk/testing/index.ts';
import { guest } from '../support/guests.ts';

let view: Scenario;
beforeAll(async () => void (view = await loadView(await guest('defined'))));

test("apply gets each event's sequence, timestamp, type and headers", () =>
  view
    .given(event('a', { type: 'café.paid', headers: { 'ce-source': '/tür' }, timestamp: new Date(1e12) }))
    .when('b')
    .thenAnswers('', [
      { sequence: 1, timestamp: 1e12, type: 'café.paid', headers: { 'ce-source': '/tür' } },
      { sequence: 2, timestamp: 1e12 + 1000, headers: {} },
    ]));

test('what JSON would lose survives a restore in the engine', () =>
  view.given('exotic').thenAnswers('exotic', {
    tail: [255, 7],
    odd: ['__proto__'],
    when: '1970-01-01T00:00:00.005Z',
    big: '1180591620717411303424',
    half: '\ud800é',
    holds: [true, true, true, true, true],
  }));

test('an exception is reported with its sequence, its name and its line in the source', async () => {
  await expect(view.given('a', 'throw').query()).rejects.toThrow(
    /^The view failed at sequence 2 \(event 2\): append failed: RangeError: told to throw\n +at apply \(defined\.ts:28\)$/,
  );
});

test('a state that a snapshot cannot keep is named', async () => {
  await expect(view.given('instance').query()).rejects.toThrow(
    'state.kept.get("instance")[0] is an instance of Account, which a snapshot cannot keep',
  );
});

test('a scenario fails on a wrong answer, and on state outside the snapshot', async () => {
  await expect(view.thenAnswers('hidden', 1)).rejects.toMatchObject({ actual: 0, expected: 1 });
  await expect(view.given('hide').thenAnswers('hidden', 1)).rejects.toThrow(/not deterministic. A snapshot/);
});
