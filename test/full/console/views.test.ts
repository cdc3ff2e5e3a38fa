import { expect, test } from 'vitest';
import { answerOn, drop, expectAccessible, follow, press, submit, textOf } from '../../support/browser.ts';
import { guest } from '../../support/guests.ts';
import { sharedConsole } from './fixtures.ts';

const { installation, open, newTenant } = sharedConsole();

test('a newcomer signs in, appends, deploys the counter, sees it change and slides back', async () => {
  const tenant = await installation.newTenant();
  const page = await open(tenant.url);
  await page.getByLabel('Key', { exact: true }).fill(tenant.key!);
  await expectAccessible(page);
  await page.keyboard.press('Enter');
  await page.getByText('Start with a log').waitFor();
  await expectAccessible(page);

  await press(page, 'New log');
  await submit(page, 'Create', { Name: 'orders' });
  await page.getByText('No events yet').waitFor();
  await press(page, 'Append');
  await page.getByRole('radio', { name: 'One per line' }).check();
  await expectAccessible(page);
  await submit(page, 'Append', { Body: 'tea\nmilk\nhoney' });
  await textOf(page.locator('.preview')).toBe('honey\nmilk\ntea');

  await follow(page, 'Views');
  await drop(page.getByText('Drop a .wasm component'), 'counter.wasm', await guest('counter'));
  await submit(page, 'Deploy');
  await answerOn(page).toBe('{ "count": 3 }');
  await tenant.post('/logs/orders/append', 'lemon');
  await answerOn(page).toBe('{ "count": 4 }');

  const slider = page.getByRole('slider');
  await slider.fill('2');
  await answerOn(page).toBe('{ "count": 2 }');
  expect(await page.locator('.change').getAttribute('data-was')).toBe('4');
  await textOf(page.locator('.history .preview')).toBe('milk');
  await slider.press('ArrowLeft');
  await answerOn(page).toBe('{ "count": 1 }');

  await page.waitForURL(/views\/counter\?at=1$/);
  await page.reload();
  await answerOn(page).toBe('{ "count": 1 }');
  await press(page, 'Run audit');
  await page.getByText('Deterministic up to 4').waitFor();
  await expectAccessible(page);
  await slider.press('Home');
  await answerOn(page).toBe('{ "count": 0 }');

  await page.getByRole('switch', { name: 'Live' }).check();
  await tenant.post('/logs/orders/append', 'sugar');
  await answerOn(page).toBe('{ "count": 5 }');
});

test('a failed view shows why, and is recovered by a skip or a replacement', async () => {
  const { log, visit } = await newTenant();
  await log.view('moody').deploy(await guest('moody'));
  await log.append('say about to go wrong');
  const page = await visit('/logs/orders/views/moody');
  await answerOn(page).toBe('{ "count": 1 }');
  await log.appendBatch(['trap', 'fine']);

  const failure = page.getByRole('region', { name: 'Stopped at event 2' });
  await textOf(failure.locator('.message')).toContain('told to trap');
  await textOf(failure.getByRole('group', { name: 'Event 2', exact: true })).toBe('trap');
  await textOf(failure.getByRole('group', { name: 'Output' })).toContain('about to go wrong');
  await answerOn(page).toBe('{ "count": 1 }');
  await expectAccessible(page);
  await press(failure, 'Skip event');
  await submit(page, 'Skip');
  await answerOn(page).toBe('{ "count": 2 }');
  expect(await log.view('moody').stats()).toMatchObject({ skippedSequences: [2], error: null });

  await log.append('trap');
  await press(page.getByRole('region', { name: 'Stopped at event 4' }), 'Replace');
  await drop(page.getByText('Drop a .wasm component'), 'fixed.wasm', await guest('counter'));
  await submit(page, 'Deploy');
  await answerOn(page).toBe('{ "count": 4 }');

  await log.view('moody').deploy(await guest('moody'));
  const pending = page.getByRole('region', { name: 'Version 3 stopped at event 2' });
  await press(pending, 'Roll back');
  await submit(page, 'Roll back');
  await pending.waitFor({ state: 'detached' });
  expect(await log.view('moody').stats()).toMatchObject({ version: 2, pending: null });
});

test('a query that fails says so, and the next one is answered', async () => {
  const { log, visit } = await newTenant();
  await log.view('moody').deploy(await guest('moody'));
  const page = await visit('/logs/orders/views/moody?input=trap');
  await textOf(page.getByRole('alert')).toContain('told to trap');

  await page.getByLabel('Query input').fill('bytes 2');
  await page.keyboard.press('Control+Enter');
  await answerOn(page).toMatch(/^00000000 {2}00 00 +··\n$/);
  expect(await page.getByRole('alert').count()).toBe(0);
});

test("markup in a log's name, an event and a guest's output shows as text", async () => {
  const markup = '<marquee><img src=x onerror="document.title=1"></marquee>/?#%';
  const { viewfold, visit } = await newTenant();
  const log = await viewfold.log(markup).create();
  await log.append(`say ${markup}`, { headers: { 'ce-source': markup } });
  await log.view('moody').deploy(await guest('moody'));
  const page = await visit('/logs');
  const expectNoMarkup = async () => expect(await page.locator('marquee, main img').count()).toBe(0);

  await page.getByRole('link', { name: markup }).waitFor();
  await expectNoMarkup();
  await follow(page, markup);
  await page.getByRole('button', { name: `say ${markup}` }).click();
  await textOf(page.getByRole('heading', { level: 1 })).toBe(markup);
  await textOf(page.getByRole('group', { name: 'Event 1', exact: true })).toBe(`say ${markup}`);
  await textOf(page.locator('.headers dd')).toBe(markup);
  await expectNoMarkup();

  await follow(page, 'Views');
  await follow(page, 'moody');
  await textOf(page.getByRole('group', { name: 'Output' })).toContain(markup);
  await expectNoMarkup();
  await expectAccessible(page);
});
