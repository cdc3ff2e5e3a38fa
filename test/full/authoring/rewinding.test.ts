import { expect, test } from 'vitest';
import { MiB } from '../../../services/common/limits.ts';
import { compileComponent } from '../../../services/sandbox/compile.ts';
import { placeOf } from '../../../services/worker/precedents.ts';
import { ask, feed, open, startSandbox } from '../../sandbox/harness.ts';
import { example } from '../../support/examples.ts';
import { plainJcoGuest } from '../../support/guests.ts';

test.for(['leaderboard', 'leaderboard-go', 'leaderboard-python', 'leaderboard-rust'])(
  '%s goes on from a savepoint after bad queries and events, and names the same place each time',
  { timeout: 1_200_000 },
  async (name) => {
    const program = await compileComponent(await example(name));
    const instance = await open(startSandbox(), program, { memoryBytesMax: 256 * MiB });
    const places = new Set();

    for (const round of [1, 2, 3, 4]) {
      await feed(instance, '{"player":"ada","points":3}');
      await instance.save();
      await expect(ask(instance, '{oops')).rejects.toMatchObject({ kind: 'trap', call: 'query' });
      await instance.rewind();
      const failure = await feed(instance, '{"player":"bob","points":99}', '{oops').catch((error) => error);
      places.add(placeOf(failure));
      await instance.rewind();

      expect((await ask(instance)).leaders).toMatchObject([{ player: 'ada', points: 3 * round }]);
    }
    expect([...places]).toEqual([expect.any(String)]);
  },
);

test.for([[[]], [['--backend', 'quickjs']]])('a guest from plain jco %j can be rewound', async ([flags]) => {
  const instance = await open(startSandbox(), await compileComponent(await plainJcoGuest(...flags!)));
  await feed(instance, 'a');
  const before = await ask(instance);
  await instance.save();

  await feed(instance, 'b');
  const after = await ask(instance);
  await expect(feed(instance, 'trap')).rejects.toMatchObject({ kind: 'trap' });
  await instance.rewind();

  expect(await ask(instance)).toEqual(before);
  await feed(instance, 'b');
  expect(await ask(instance)).toEqual(after);
  expect(after).not.toEqual(before);
});
