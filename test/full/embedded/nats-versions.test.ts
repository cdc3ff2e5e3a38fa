import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { cachedNats } from '../../../services/embedded/nats-binary.ts';
import { fallbackRelease, natsRelease, usualSources } from '../../../services/embedded/nats-fetch.ts';
import { scratchFolder, withJetStream } from '../../embedded/fixtures.ts';
import { serverPids, startDev } from '../../support/dev.ts';
import { ok } from '../../support/http.ts';
import { logAt } from '../../support/logs.ts';

const hasFallback = usualSources().length > 1 || existsSync(cachedNats(fallbackRelease));

test.runIf(hasFallback)(
  'each NATS opens what the other has written, after a stop and after a crash',
  async () => {
    const dir = scratchFolder();
    const bodies: string[] = [];
    const runs = [
      [fallbackRelease, 'stop'],
      [natsRelease, 'stop'],
      [fallbackRelease, 'crash'],
      [natsRelease, 'crash'],
      [fallbackRelease, 'stop'],
    ];
    for (const [run, [release, end]] of runs.entries()) {
      const dev = await startDev(dir, [], { env: { VIEWFOLD_NATS_BINARY: cachedNats(release) } });
      const running = withJetStream(dev.ready.env.VIEWFOLD_NATS_URL, async (_, { info }) => info!.version);
      expect(await running).toBe(release);
      // A log of each run, since the versions also differ in what they note of a new stream.
      await ok(dev.client.post(`/logs/log-${run}`));
      bodies.push(`run ${run}`);
      for (let first = 0; first <= run; first++) {
        const log = logAt(dev.client, `log-${first}`);
        if (first === run) await log.deploy('tiny');
        const { sequence } = await ok(log.append(`run ${run}`));
        const count = await dev.client.post(`${log.path}/views/tiny/query?after=latest&timeout_ms=60000`);
        expect([sequence, count.bytes.readUInt32LE()]).toEqual([run - first + 1, run - first + 1]);
        expect(await log.bodies()).toEqual(bodies.slice(first));
      }
      if (end === 'crash') process.kill(serverPids(dir)[0]!, 'SIGKILL');
      await dev.stop();
    }
  },
);
