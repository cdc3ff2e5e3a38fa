/** The programs that the slow tests need, built into the user's cache where they cannot be had otherwise. */
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { cachedNats, cacheFolder } from '../../dist/services/embedded/nats-binary.js';
import { fetchNats, natsRelease, usualSources } from '../../dist/services/embedded/nats-fetch.js';
import { run, say } from './run.js';

const helmRelease = 'v4.3.2';
const cachedHelm = join(cacheFolder(), `helm-${helmRelease}-${process.platform}-${process.arch}`);

const runs = (program) => spawnSync(program, ['version'], { stdio: 'ignore' }).status === 0;

/** The helm on PATH, or else the one that was built before. */
export const findHelm = () => ['helm', cachedHelm].find(runs);

export async function provideHelm() {
  // It only renders templates, so it does without optimisation and debugging data, which take long to make.
  if (!findHelm())
    await goInstall(`helm.sh/helm/v4/cmd/helm@${helmRelease}`, cachedHelm, '-gcflags=all=-N -l -dwarf=false');
}

/** Puts the release that the chart ships where `dev` and the tests look first, and the fallback beside it. */
export async function provideNats() {
  const isMissing = (release) => !existsSync(cachedNats(release));
  if (isMissing(natsRelease))
    await goInstall(`github.com/nats-io/nats-server/v2@v${natsRelease}`, cachedNats(natsRelease));
  for (const source of usualSources())
    if (isMissing(source.release)) await fetchNats(cachedNats(source.release), source);
}

async function goInstall(module, destination, ...flags) {
  if (!runs('go')) throw new Error(`This needs ${module}. Put Go on PATH to build it with.`);
  say(`Building ${module}, which takes some minutes the first time`);
  mkdirSync(cacheFolder(), { recursive: true });
  const work = mkdtempSync(`${destination}-`);
  try {
    const args = ['go', 'install', ...flags, '-ldflags=-s -w', module];
    await run(`Building ${module}`, 'nice', args, { CGO_ENABLED: '0', GOBIN: work });
    renameSync(join(work, readdirSync(work)[0]), destination);
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
}
