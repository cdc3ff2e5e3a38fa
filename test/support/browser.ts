/** A real Chromium, and what every page that it shows is held to. */
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import axe from 'axe-core';
import { chromium, type Browser, type Locator, type Page } from 'playwright-core';
import { afterAll, expect, onTestFinished } from 'vitest';

function findChromium(): string {
  const paths = ['chromium', 'chromium-browser', 'google-chrome'].flatMap((name) =>
    (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, name)),
  );
  return paths.find(existsSync) ?? expect.fail('The tests of the console need chromium on PATH.');
}

/** One browser for the tests of a file. Each call of the function returned opens a fresh profile. */
export function sharedBrowser() {
  let browser: Promise<Browser> | undefined;
  afterAll(async () => (await browser)?.close());
  return async function open(url: string): Promise<Page> {
    browser ??= chromium.launch({
      executablePath: findChromium(),
      args: ['--disable-gpu', '--disable-quic'],
    });
    const context = await (await browser).newContext({ permissions: ['clipboard-read', 'clipboard-write'] });
    context.setDefaultTimeout(60_000);
    const faults: string[] = [];
    context.on('weberror', (error) => faults.push(`${error.error().stack}`));
    context.on('console', (message) => {
      if (/Content Security Policy|Trusted/.test(message.text())) faults.push(message.text());
    });
    onTestFinished(async () => {
      await context.close();
      expect(faults).toEqual([]);
    });
    const page = await context.newPage();
    await page.goto(url);
    return page;
  };
}

export const press = (within: Page | Locator, name: string) =>
  within.getByRole('button', { name, exact: true }).click();

export const follow = (page: Page, name: string) => page.getByRole('link', { name, exact: true }).click();

/** Fills the dialog that is open, by its labels, and presses its button. */
export async function submit(page: Page, button: string, fields: Record<string, string> = {}): Promise<void> {
  const dialog = page.getByRole('dialog');
  for (const [label, value] of Object.entries(fields))
    await dialog.getByLabel(label, { exact: true }).fill(value);
  await press(dialog, button);
}

/** Drops a file as a person does, and not through the file input. */
export async function drop(target: Locator, name: string, bytes: Buffer): Promise<void> {
  const dataTransfer = await target.evaluateHandle(
    (_element, [fileName, base64]) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([Uint8Array.from(atob(base64!), (char) => char.charCodeAt(0))], fileName!));
      return transfer;
    },
    [name, bytes.toString('base64')],
  );
  await target.dispatchEvent('drop', { dataTransfer });
}

export const textOf = (locator: Locator) =>
  expect.poll(() => locator.allTextContents().then((all) => all.join('\n')));

export const answerOn = (page: Page) => textOf(page.getByRole('group', { name: 'Answer', exact: true }));

/** In light and dark, by all of axe's rules, and with nothing wider than a phone. */
export async function expectAccessible(page: Page): Promise<void> {
  await page.locator('.loading').first().waitFor({ state: 'detached' });
  await page.evaluate(axe.source);
  for (const [colorScheme, width] of [
    ['dark', 380],
    ['light', 1280],
  ] as const) {
    await page.emulateMedia({ colorScheme, reducedMotion: 'reduce' });
    await page.setViewportSize({ width, height: 800 });
    const { violations } = await page.evaluate<axe.AxeResults>(`axe.run({ resultTypes: ['violations'] })`);
    const found = violations.flatMap(({ id, nodes }) =>
      nodes.map(({ html }) => `${colorScheme}, ${id}: ${html}`),
    );
    expect(found).toEqual([]);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBeLessThanOrEqual(width);
  }
}
