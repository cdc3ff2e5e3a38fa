/** The seeds that `main.js` asks for, each as a test. */
import { afterAll, inject, test } from 'vitest';
import { describeRun, describeTotals, type Figures } from './figures.ts';
import { runSeed } from './run.ts';

declare module 'vitest' {
  interface ProvidedContext {
    seeds: number[];
    seconds: number;
  }
}

const passed: Figures[] = [];

test.concurrent.for(inject('seeds'))('seed %i', async (seed) => {
  const figures = await runSeed(seed, inject('seconds')).catch((error: Error) => {
    console.log(error.message);
    throw error;
  });
  passed.push(figures);
  console.log(`Seed ${seed} passed: ${describeRun(figures)}`);
});

afterAll(() => {
  if (passed.length > 0) console.log(`\n${describeTotals(passed, inject('seeds').length)}\n`);
});
