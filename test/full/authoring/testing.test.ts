import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { loadView, type Scenario } from '../../../sdk/testing/index.ts';
import { scratchFolder } from '../../embedded/fixtures.ts';
import { launch } from '../../support/command.ts';
import { guest } from '../../support/guests.ts';

async function viewTest(events: string, ...args: string[]) {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'view.wasm'), await guest('defined'));
  writeFileSync(join(cwd, 'events'), events);
  return launch(['view', 'test', 'view.wasm', 'events', ...args], { cwd }).exited;
}

describe('view test', () => {
  test('prints the answers of a view that passes', async () => {
    const { code, stdout } = await viewTest('a\n', '--type', 'order.paid', '-q', 'all', '--query', 'bytes');

    expect(stdout).toMatch(
      /^Query all\n.*"type":"order.paid".*\nQuery bytes\n {2}base64: \/wA=\nThe view is det/,
    );
    expect(code).toBe(0);
  });

  test('names the line of an event that fails, and shows nothing of the engine', async () => {
    const { code, stdout } = await viewTest('a\n\nthrow\n', '--json');

    const { failure, output, passed } = JSON.parse(stdout);
    expect([code, passed]).toEqual([6, false]);
    expect(failure).toMatchObject({ call: 'append', sequence: 2, place: 'events, line 3' });
    expect(output.map(({ text }) => text)).toEqual([
      'RangeError: told to throw',
      expect.stringMatching(/^ +at apply \(defined\.ts:\d+\)$/),
    ]);
  });

  test('goes on after a query that fails, and does not pass', async () => {
    const { code, stdout } = await viewTest('hide\n', '--json', '-q', 'throw', '-q', 'collections');

    expect(code).toBe(6);
    expect(JSON.parse(stdout).answers).toEqual([
      { input: 'throw', error: expect.stringContaining('told to throw') },
      { input: 'collections', body: '{"map":{"a":["1"]},"keys":[2]}' },
    ]);
  });

  test.for([
    ['pop', { cause: 'query_changes_state' }],
    ['hidden', { cause: 'snapshot_incomplete', first_bad_sequence: 3 }],
  ] as const)('finds the fault that the query %s shows', async ([query, verdict]) => {
    const { code, stdout } = await viewTest('a\nb\nhide\nc\n', '--json', '-q', query);

    expect([code, JSON.parse(stdout).audit]).toMatchObject([9, verdict]);
  });

  test.for([
    [['nothing.ts', '-'], 'There is no file or folder nothing.ts'],
    [['nothing.ts', 'none'], 'Cannot read the events in none: there is no such file'],
    [['nothing.ts', '-', '--points', '1'], '2 or more'],
  ] as const)('cannot be run with %j', async ([args, reason]) => {
    const running = launch(['view', 'test', ...args], { cwd: scratchFolder() });
    running.stdin.on('error', () => {}).end('a');

    expect(await running.exited).toMatchObject({ code: 2, stderr: expect.stringContaining(reason) });
  });
});

describe('a scenario', () => {
  let view: Scenario;
  beforeAll(async () => void (view = await loadView(await guest('defined'))));

  test.for([
    ['throw text', 'plain words'],
    ['parse', /SyntaxError: The event is not JSON .*: parse\n +at apply/],
    ['return', '`apply` returned a number, but the state is a plain object'],
  ] as const)('that ends on %s fails with the reason', ([body, reason]) =>
    view.given('a').when(body).thenFails(reason),
  );

  test('holds thenFails to the last event and to the message', async () => {
    await expect(view.when('a').thenFails('told')).rejects.toThrow('applied every event');
    await expect(view.given('throw').when('a').thenFails('told')).rejects.toThrow('Only the last event');
    await expect(view.when('throw').thenFails(/other/)).rejects.toThrow('expected to say /other/');
  });

  test('compares bytes as bytes, and no answer as null', async () => {
    await view.thenAnswers('bytes', Buffer.from([0xff, 0]));
    await view.thenAnswers('exotic', null);
  });
});
