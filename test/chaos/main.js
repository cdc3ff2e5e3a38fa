// `npm run chaos`. It goes through vitest, which runs the TypeScript beside this file.
import { Command, InvalidArgumentError } from 'commander';
import { startVitest } from 'vitest/node';

const seedsMax = 1_000;

const wholeNumber = (min, max) => (text) => {
  if (/^\d+$/.test(text) && +text >= min && +text <= max) return +text;
  throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`);
};

function parseSeeds(text) {
  return text.split(',').flatMap((part) => {
    const [, first, last = first] = /^(\d{1,9})(?:-(\d{1,9}))?$/.exec(part) ?? [];
    const length = last - first + 1;
    if (length >= 1 && length <= seedsMax) return Array.from({ length }, (_, index) => +first + index);
    throw new InvalidArgumentError(`Give numbers or ranges of up to ${seedsMax}, such as 7 or 1-20,33.`);
  });
}

const { seeds, seconds, parallel } = new Command('npm run chaos --')
  .description('Breaks a cluster on this machine while clients use it, and checks what they were told.')
  .option('--seeds <list>', 'the schedules to run, such as 7 or 1-20,33', parseSeeds, [1])
  .option('--seconds <count>', 'how long the faults of each seed go on', wholeNumber(10, 600), 60)
  .option('--parallel <count>', 'how many seeds run side by side', wholeNumber(1, 16), 1)
  .parse()
  .opts();

await startVitest('test', [], {
  config: false,
  watch: false,
  include: ['test/chaos/seeds.ts'],
  provide: { seeds, seconds },
  maxConcurrency: parallel,
  // Each run bounds itself, and cleans up when it gives up.
  testTimeout: 0,
  disableConsoleIntercept: true,
  reporters: [['default', { summary: false }]],
});
