/** What scenes share. */
import assert from 'node:assert/strict';
import { range } from '../support/load.js';

export const MiB = 2 ** 20;

/** Eight events of 1 MiB. */
export const largeBatch = Buffer.from(
  range(8)
    .map(() => 'x'.repeat(MiB))
    .join('\n'),
);

export const atOnce = (count, act) => Promise.all(range(count).map(act));

/**
 * A scene's script in which each of `clients` repeats `step` without a pause. A step gives how many things it got
 * done, and `describe` puts their sum into words.
 */
export function repeating(clients, step, describe) {
  let done = 0;
  return {
    disturb: (goesOn) =>
      atOnce(clients, async (client) => {
        do {
          const more = await step(client);
          done += more;
        } while (goesOn());
      }),
    proof() {
      assert(done > 0, 'The scene got nothing done.');
      return describe(done);
    },
  };
}

/** 1 if the request ends with the status that it is meant to, and 0 if it is turned away for now. */
export async function counted(asking, expected = 200) {
  const { status, text } = await asking;
  assert([expected, 429].includes(status), `Expected ${expected}, but got ${status}: ${text}`);
  return status === expected ? 1 : 0;
}

export const count = (number) => number.toLocaleString('en-US');
