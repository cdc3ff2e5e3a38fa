import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { cacheFolder } from '../../dist/services/embedded/nats-binary.js';
import { run, say } from './run.js';

const release = 'v4.3.2';
const cached = join(cacheFolder(), `helm-${release}-${process.platform}-${process.arch}`);

const runs = (program) => spawnSync(program, ['version'], { stdio: 'ignore' }).status === 0;

/** The helm on PATH, or else the one that was built before. */
export const findHelm = () => ['helm', cached].find(runs);

export const helm = {
  isDue: () => !findHelm(),

  async run() {
    if (!runs('go'))
      throw new Error('The tests of the chart need helm. Put helm on PATH, or Go to build it with.');
    say(`Building helm ${release}, which takes some minutes the first time`);
    mkdirSync(cacheFolder(), { recursive: true });
    const work = mkdtempSync(`${cached}-`);
    // It only renders templates, so it does without optimisation and debugging data, which take long to make.
    const flags = ['-gcflags=all=-N -l -dwarf=false', '-ldflags=-s -w'];
    try {
      await run('Building helm', 'nice', ['go', 'install', ...flags, `helm.sh/helm/v4/cmd/helm@${release}`], {
        CGO_ENABLED: '0',
        GOBIN: work,
      });
      renameSync(join(work, 'helm'), cached);
    } finally {
      rmSync(work, { recursive: true, force: true });
    }
  },
};
