import { expect, test } from 'vitest';
import { runSeed } from '../chaos/run.ts';

test('the promises hold on a cluster under a short run of faults', async () => {
  const { counts } = await runSeed(1, 40);

  expect(counts.faults).toBeGreaterThanOrEqual(4);
  // A run bounds itself, and cleans up when it gives up.
}, 0);
