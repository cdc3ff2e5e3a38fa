import { expect, test } from 'vitest';
import { Viewfold, ViewfoldAdmin } from '../../../sdk/typescript/index.ts';
import { expectAccessible, follow, press, submit, textOf } from '../../support/browser.ts';
import { guest } from '../../support/guests.ts';
import { sharedConsole } from './fixtures.ts';

const { installation, open, newTenant } = sharedConsole();

test('the sign-in link leaves its key in no address, and signing out forgets it', async () => {
  const { http } = await newTenant();
  const page = await open('about:blank');
  const urls: string[] = [];
  page.on('request', (request) => urls.push(request.url()));
  await page.goto(`${http.url}/console#key=${http.key}`);
  await page.getByRole('link', { name: 'orders' }).waitFor();
  expect(page.url()).toBe(`${http.url}/console#/`);
  expect(urls.filter((url) => url.includes(http.key!) || !url.startsWith(http.url))).toEqual([]);

  await press(page, 'Sign out');
  expect(await page.evaluate('sessionStorage.length + localStorage.length')).toBe(0);
  await page.goto(`${http.url}/console#key=${http.key}x`);
  await textOf(page.getByRole('alert')).toContain('not valid');
});

test('a shared address outlasts the sign-in', async () => {
  const { http, log } = await newTenant();
  await log.appendBatch(['first', 'second']);
  const page = await open(`${http.url}/console/#/logs/orders/events?from=2`);
  await page.getByLabel('Key', { exact: true }).fill(http.key!);
  await press(page, 'Sign in');
  await textOf(page.locator('.events .preview')).toBe('second');
});

test('an owner creates and revokes a key, whose holder is told of both limits', async () => {
  const { visit } = await newTenant();
  const page = await visit('/keys');
  await press(page, 'New key');
  await page.getByLabel('Role').selectOption('reader');
  await submit(page, 'Create', { Name: 'dashboard' });
  const secret = await page.locator('.snippet pre').textContent();
  await press(page, 'Done');
  await expectAccessible(page);

  const reader = await visit('/keys', secret!);
  await textOf(reader.getByRole('alert')).toContain('owner');
  await follow(reader, 'Usage');
  await textOf(reader.locator('.quota').first()).toContain('1 of 10,000');
  await expectAccessible(reader);
  await follow(reader, 'Logs');

  await press(page.getByRole('row', { name: 'dashboard' }), 'Revoke');
  await submit(page, 'Revoke');
  await textOf(reader.getByRole('alert')).toContain('revoked');
});

test('a key with a prefix signs in, and the operator revokes it with its descendants', async () => {
  const { http, visit } = await newTenant();
  const client = new Viewfold({ url: http.url, apiKey: http.key });
  const { apiKey, apiKeyId } = await client.keys.create('leaked', { role: 'owner', logPrefix: 'ord' });
  await new Viewfold({ url: http.url, apiKey }).keys.create('heir');
  await (await visit('/logs', apiKey)).getByRole('link', { name: 'orders' }).waitFor();

  const page = await open(`${http.url}/console#key=${installation.admin.key}`);
  await page.getByRole('heading', { name: 'Tenants' }).waitFor();
  await page.goto(`${http.url}/console#/tenants/${http.id}`);
  await textOf(page.getByRole('row', { name: 'heir' })).toContain(apiKeyId.slice(0, 8));
  await expectAccessible(page);
  await press(page.getByRole('row', { name: 'leaked' }), 'Revoke');
  await page.getByLabel('The keys that it made').selectOption('revoke');
  await submit(page, 'Revoke');

  await expect.poll(() => client.keys.list()).toMatchObject([{ name: 'first key' }]);
});

test('the operator manages tenants and sees the workers', async () => {
  const { url, key: adminKey } = installation.admin;
  const page = await open(`${url}/console#/tenants`);
  await page.getByLabel('Key', { exact: true }).fill(adminKey!);
  await press(page, 'Sign in');
  await press(page, 'New tenant');
  await submit(page, 'Create', { Name: 'shop' });
  const shop = new Viewfold({ url, apiKey: (await page.locator('.snippet pre').textContent())! });
  await press(page, 'Done');
  await expectAccessible(page);
  await follow(page, 'shop');
  await press(page, 'Edit');
  await submit(page, 'Save', { Logs: '3' });
  await page.getByText('0 of 3').waitFor();
  expect((await shop.usage()).quotas).toMatchObject({ maxLogs: 3, maxViews: 1000 });

  await (await shop.log('orders').create()).view('tiny').deploy(await guest('tiny'));
  const admin = new ViewfoldAdmin({ url, adminKey });
  await expect.poll(() => admin.workers()).toMatchObject([{ nodeId: 'worker-1', status: 'ready', views: 1 }]);
  await follow(page, 'Workers');
  await textOf(page.locator('tbody tr')).toMatch(/^worker-1Ready1/);
  await expectAccessible(page);
  await installation.workers[0]!.kill();
  await textOf(page.locator('tbody tr')).toMatch(/^worker-1Silent/);
});
