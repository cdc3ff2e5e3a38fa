/** `viewfold dev` as a user runs it, and what its demo and the README promise. */
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished } from 'vitest';
import { packagePath } from '../../services/common/paths.ts';
import { endLeftover } from '../../services/embedded/child.ts';
import { cleanEnv, launch, type Running } from './command.ts';
import { Client } from './http.ts';

export function launchDev(dataDir: string, args: string[] = [], options: Parameters<typeof launch>[1] = {}) {
  const running = launch(['dev', '--data-dir', dataDir, '--port', '0', ...args], options);
  onTestFinished(async () => {
    await running.kill();
    for (const server of ['nats', 'postgres']) await endLeftover(join(dataDir, server));
  });
  return running;
}

export async function startDev(
  dataDir: string,
  args: string[] = [],
  options: Parameters<typeof launch>[1] = {},
) {
  const running = launchDev(dataDir, ['--json', ...args], options);
  const ready = await running.ready();
  return { ...running, ready, client: new Client(ready.url, ready.api_key) };
}

export const serverPids = (dataDir: string): number[] =>
  ['nats', 'postgres'].map(
    (server) => JSON.parse(readFileSync(join(dataDir, server, 'process.json'), 'utf8')).pid,
  );

/** What a person reads off the screen once the demo has run. */
export async function demoOnScreen({ output, exited }: Running) {
  const shown = expect.poll(() => output.stdout, { timeout: 400_000 }).toContain('Ctrl-C');
  await Promise.race([shown, exited.then(({ stderr }) => expect.fail(stderr))]);
  const find = (pattern: RegExp) => pattern.exec(output.stdout)![1]!;
  return {
    answer: JSON.parse(find(/^(\{$[^]*^\})$/m)),
    curl: find(/^ *(curl .*)$/m),
    link: find(/(\S+\/console#\S+)/),
    env: { VIEWFOLD_URL: find(/VIEWFOLD_URL=(\S+)/), VIEWFOLD_API_KEY: find(/VIEWFOLD_API_KEY=(\S+)/) },
  };
}

/** The demo's figures, counted straight from the data set. */
export function countEarthquakes(keep = (_quake: { mag: number; place: string }) => true) {
  const { features } = JSON.parse(
    readFileSync(packagePath('node_modules/vega-datasets/data/earthquakes.json'), 'utf8'),
  );
  const quakes = features.map(({ properties }) => properties).filter(keep);
  const strongest = (some) => some.reduce((a, b) => (b.mag > a.mag ? b : a));
  const by_magnitude = {};
  for (const { mag } of quakes) by_magnitude[Math.floor(mag)] = (by_magnitude[Math.floor(mag)] ?? 0) + 1;
  const regions = {
    California: 'California|CA',
    Alaska: 'Alaska',
    Nevada: 'Nevada|NV',
    'Puerto Rico': 'Puerto Rico',
    Hawaii: 'Hawaii',
  };
  const by_region = Object.entries(regions).flatMap(([region, names]) => {
    const there = quakes.filter(({ place }) => new RegExp(`(^|, )(${names})$`).test(place));
    return there.length > 0 ? [{ region, count: there.length, max_magnitude: strongest(there).mag }] : [];
  });
  const { mag: magnitude, place } = strongest(quakes);
  return { count: quakes.length, strongest: { magnitude, place }, by_magnitude, by_region };
}

export async function shell(
  script: string,
  env: Record<string, string>,
  cwd = packagePath(),
): Promise<string> {
  const options = { cwd, env: cleanEnv({ no_proxy: '127.0.0.1', ...env }), maxBuffer: 2 ** 26 };
  return (await promisify(execFile)('bash', ['-euo', 'pipefail', '-c', script], options)).stdout;
}

/** Runs the README's commands as they are written, and holds their output to the `#>` lines. */
export async function expectWalkThrough(env: Record<string, string>, folder = packagePath()): Promise<void> {
  const script = /```bash\n([^]*?)```/.exec(readFileSync(join(folder, 'README.md'), 'utf8'))![1]!;
  const promised = [...script.matchAll(/^#> (.*)$/gm)].map(([, line]) => line!);
  const pattern = promised
    .join('')
    .replace(/[{}[\]().?*+]/g, '\\$&')
    .replaceAll('…', '[^{}]*');

  expect(promised.at(-1)).toBe('{"count":1}');
  expect(await shell(script, env, folder)).toMatch(new RegExp(`^${pattern}$`));
}
