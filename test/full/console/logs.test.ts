import type { Page } from 'playwright-core';
import { expect, test } from 'vitest';
import { drop, expectAccessible, follow, press, submit, textOf } from '../../support/browser.ts';
import { shell } from '../../support/dev.ts';
import { collect } from '../../support/sdk.ts';
import { sharedConsole } from './fixtures.ts';

const { newTenant } = sharedConsole();

const numbered = (first: number, last: number) =>
  Array.from({ length: last - first + 1 }, (_, at) => `e${first + at}`);
const rowsOn = (page: Page) => expect.poll(() => page.locator('.events .preview').allTextContents());
const closed = (page: Page) => page.getByRole('dialog').waitFor({ state: 'detached' });

test('logs are paged, and searched from the keyboard', async () => {
  const { viewfold, visit } = await newTenant();
  for (let n = 10; n < 60; n++) await viewfold.log(`a-${n}`).create();
  const page = await visit('/logs');
  await press(page, 'Next');
  await textOf(page.locator('tbody a')).toBe('orders');
  await expectAccessible(page);

  await page.keyboard.press('/');
  await page.keyboard.type('a-42');
  await textOf(page.locator('tbody a')).toBe('a-42');
});

test('events are read from the tail, a sequence or a time, and by type', async () => {
  const { log, visit } = await newTenant();
  await log.append('rare', { type: 'order.paid' });
  await log.appendBatch(numbered(2, 3000));
  const page = await visit('/logs/orders');
  await rowsOn(page).toEqual(numbered(2951, 3000).reverse());
  await expect.poll(() => page.locator('.bars .some').count()).toBeGreaterThan(0);
  await follow(page, 'Older');
  await rowsOn(page).toEqual(numbered(2901, 2950).reverse());

  await page.getByLabel('Types').fill('order.*');
  await press(page, 'Read');
  await rowsOn(page).toEqual(['rare']);

  await page.getByLabel('Types').fill('');
  await page.getByRole('radio', { name: 'Sequence' }).check();
  await page.getByLabel('First sequence').fill('100');
  await press(page, 'Read');
  await rowsOn(page).toEqual(numbered(100, 149));
  await follow(page, 'Later');
  await rowsOn(page).toEqual(numbered(150, 199));

  await page.getByRole('radio', { name: 'Time' }).check();
  await page.getByLabel('Earliest time').fill('2001-01-01T00:00');
  await press(page, 'Read');
  await rowsOn(page).toEqual(['rare', ...numbered(2, 50)]);
});

test('following a flood keeps to one page, and does not download the flood', async () => {
  const { log, visit } = await newTenant();
  const page = await visit('/logs/orders');
  await page.getByText('No events yet').waitFor();
  let reads = 0;
  page.on('request', (request) => void (reads += +request.url().includes('wait_ms')));

  await log.appendBatch(numbered(1, 100_000));
  await rowsOn(page).toEqual(numbered(99_951, 100_000).reverse());
  await log.append('e100001');
  await rowsOn(page).toEqual(numbered(99_952, 100_001).reverse());
  expect(reads).toBeLessThan(100);
});

test('an array and a file are appended, and bodies show as JSON, text or hex', async () => {
  const { log, http, visit } = await newTenant();
  const page = await visit('/logs/orders');
  await press(page, 'Append');
  await page.getByRole('radio', { name: 'JSON array' }).check();
  await submit(page, 'Append', { Body: '{}' });
  await textOf(page.getByRole('alert')).toContain('not a JSON array');
  await submit(page, 'Append', { Body: '[{"id": 12345678901234567890}, "it\'s"]', Type: 'order.paid' });
  await closed(page);
  await press(page, 'Append');
  await drop(page.getByText('Or drop a file'), 'raw.bin', Buffer.from([0xff, 0, 0x41]));
  await submit(page, 'Append');
  await rowsOn(page).toEqual(['ff 00 41', `"it's"`, '{"id":12345678901234567890}']);
  expect((await collect(log.events())).map(({ type }) => type)).toEqual(['order.paid', 'order.paid', null]);

  await page.getByRole('button', { name: '"id"' }).click();
  const body = () => textOf(page.getByRole('group', { name: 'Event 1', exact: true }));
  await body().toBe('{ "id": 12345678901234567890 }');
  await expectAccessible(page);
  await page.getByRole('radio', { name: 'Hex' }).check();
  await body().toMatch(/^00000000 {2}7b 22 69 64/);

  await press(page.locator('.event-details'), 'Copy as curl');
  await page.getByText('Copied').waitFor();
  const command = await page.evaluate<string>('navigator.clipboard.readText()');
  expect(command).not.toContain(http.key);
  expect(await shell(command, { VIEWFOLD_API_KEY: http.key! })).toBe('{"id":12345678901234567890}');
});

test('trim, fence, close and delete ask first', async () => {
  const { viewfold, log, visit } = await newTenant();
  await log.appendBatch(numbered(1, 5));
  const page = await visit('/logs/orders/settings');
  for (const action of ['Trim', 'Fence', 'Close', 'Delete']) {
    await press(page, action);
    await page.getByRole('dialog').waitFor();
    await page.keyboard.press('Escape');
    await closed(page);
  }
  expect(await log.info()).toMatchObject({ firstSequence: 1, fenced: false, closed: false });
  await expectAccessible(page);

  for (const [opener, button, fields] of [
    ['Change retention', 'Save', { Events: '1000' }],
    ['Change window', 'Save', { Seconds: '60' }],
    ['Trim', 'Trim', { 'First sequence to keep': '3' }],
    ['Fence', 'Fence', { 'Fencing token': 'mine' }],
    ['Append', 'Append', { 'Fencing token': 'mine' }],
    ['Close', 'Close for good', {}],
  ] as const) {
    await press(page, opener);
    if (opener === 'Append') await page.getByLabel('Fencing token').waitFor();
    await submit(page, button, fields);
    await closed(page);
  }
  expect(await log.info()).toMatchObject({
    retention: { maxEvents: 1000, maxBytes: null },
    duplicateWindowSecs: 60,
    firstSequence: 3,
    lastSequence: 6,
    fenced: true,
    closed: true,
  });
  await follow(page, 'Events');
  await rowsOn(page).toEqual(['', 'e5', 'e4', 'e3']);

  await follow(page, 'Settings');
  await press(page, 'Delete');
  await submit(page, 'Delete for good', { 'Type its name to confirm': 'order' });
  await textOf(page.getByRole('alert')).toContain('not the name');
  await submit(page, 'Delete for good', { 'Type its name to confirm': 'orders' });
  await page.getByText('Start with a log').waitFor();
  expect(await viewfold.logs()).toEqual([]);
});

test('consumers show their lag, and schemas their versions', async () => {
  const { log, visit } = await newTenant();
  await log.appendBatch(numbered(1, 5));
  const page = await visit('/logs/orders/consumers');
  await page.getByText('No consumers yet').waitFor();
  await press(page, 'New consumer');
  await submit(page, 'Create', { Name: 'mailer' });
  await page.getByText('5 behind').waitFor();
  await log.consumer('mailer').confirm(3);
  await page.getByText('2 behind').waitFor();
  await expectAccessible(page);

  await log.schemas.add('order.paid', { type: 'integer' });
  await follow(page, 'Schemas');
  await follow(page, 'order.paid');
  await press(page, 'New version');
  await submit(page, 'Add', { 'JSON Schema': '{"type":"number"}' });
  const schema = () => textOf(page.getByRole('group', { name: 'Schema', exact: true }));
  await schema().toBe('{ "type": "number" }');
  await expectAccessible(page);
  await page.getByRole('radio', { name: 'v1' }).check();
  await schema().toBe('{ "type": "integer" }');

  await press(page, 'Append');
  await submit(page, 'Append', { Body: '"five"', Type: 'order.paid' });
  await textOf(page.getByRole('alert')).toContain('does not fit version 2');
});

test.each([
  ['/logs/missing', 'no such log'],
  ['/logs/orders/views/missing', 'no such view'],
  ['/logs/..', 'cannot be'],
  ['/logs/orders/events?since=soon', 'since'],
])('the address %s is answered in words', async (address, words) => {
  const page = await (await newTenant()).visit(address);
  await textOf(page.getByRole('alert')).toContain(words);
});
