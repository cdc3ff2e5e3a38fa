import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { packagePath } from '../../../services/common/paths.ts';
import { example, exampleNames } from '../../support/examples.ts';
import { ok } from '../../support/http.ts';
import { sharedInstallation } from '../../support/installation.ts';
import { newLog, range } from '../../support/logs.ts';

const installation = sharedInstallation();

const linesOf = (path: string) => readFileSync(packagePath(path), 'utf8').trim().split('\n');
const generated = (eventOf: (index: number) => unknown) =>
  range(50).map((index) => JSON.stringify(eventOf(index)));

/** By the start of an example's name. */
const samples = {
  balances: () => ({
    events: generated((index) => ({ account: `a${index % 7}`, amount: index })),
    queries: ['a1', 'none'],
  }),
  counter: () => ({ events: generated((index) => index), queries: [''] }),
  earthquakes: () => ({
    events: gunzipSync(readFileSync(packagePath('dist/demo/earthquakes.ndjson.gz')))
      .toString()
      .split('\n')
      .slice(0, 200),
    queries: ['', '{}'],
  }),
  leaderboard: () => ({
    events: linesOf('examples/leaderboard/events.ndjson'),
    queries: ['{"top":2}', '{"top":9}'],
  }),
  search: () => ({
    events: generated((index) => ({ id: `d${index % 9}`, text: `green tea w${index % 4}` })),
    queries: ['tea w1'],
  }),
};

test.each(exampleNames)('the audit passes examples/%s', async (name) => {
  const { events, queries } = samples[name.split('-')[0]]();
  const log = await newLog(await installation.newTenant());
  const view = await log.deploy(await example(name));
  await ok(log.batch(events.join('\n')));
  for (const query of queries) await view.answer(events.length, query);

  const verdict = await ok(view.control('audit?timeout_ms=500000', { queries }));
  expect(verdict).toMatchObject({
    deterministic: true,
    sequence: events.length,
    message: expect.stringMatching(/^No answer differs/),
  });
});
