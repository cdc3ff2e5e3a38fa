import { expect, test } from 'vitest';
import { questionsFor } from '../../services/worker/vouching/questions.ts';
import { range } from '../support/logs.ts';

test('made-up queries name the values of events, and stay small whatever their fields are called', async () => {
  const bodies = range(96).map((index) =>
    Buffer.from(JSON.stringify({ [`${index}`.padEnd(60_000, 'x')]: index, order: { sku: `sku-${index}` } })),
  );
  const named = (await questionsFor([], bodies)).filter(({ form }) => form === 'named');

  expect(Math.max(...named.map(({ input }) => input.length))).toBeLessThan(1_000);
  expect(JSON.parse(named[0].input.toString())).toMatchObject({ id: 1, order: 1 });
});
