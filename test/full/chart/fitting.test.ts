/** How the chart fits itself to names, to limits and to what is installed already. */
import { spawnSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { natsRelease } from '../../../services/embedded/nats-fetch.ts';
import { scratchFolder } from '../../embedded/fixtures.ts';
import { chart, helm, render, type Release } from './helm.ts';
import { renderOver } from './live.ts';

const MiB = 2 ** 20;

test.each(['2026', '1-viewfold', 'eu.prod', '9'.repeat(53)])(
  'the release %s has valid names',
  async (name) => {
    const names = (await render({}, { name })).all('Service').map(({ metadata }) => metadata.name);

    expect(names).toEqual(Array(4).fill(expect.stringMatching(/^[a-z][a-z0-9-]{0,61}[a-z0-9]$/)));
  },
);

test.each([
  ['4Gi', 1536 * MiB, 3_435_973_836],
  ['1.5Gi', 576 * MiB, 1_288_490_188],
  ['2G', 750e6, 1600e6],
  [8e9, 3e9, 6.4e9],
  [null, undefined, undefined],
])('budgets follow a memory limit of %s', async (memory, budget, goLimit) => {
  const resources = { limits: { memory } };
  const release = await render({ worker: { resources }, nats: { resources } });

  expect(release.env('worker').VIEWFOLD_WORKER_MEMORY_BUDGET_BYTES).toBe(budget?.toString());
  expect(release.env('nats').GOMEMLIMIT).toBe(goLimit?.toString());
});

test('switching autoscaling on keeps the pods that run', async () => {
  const before = await render({ gateway: { replicas: 7 }, worker: { replicas: 4 } });
  const live = [before.find('Deployment', 'gateway'), before.find('StatefulSet', 'worker')];
  const autoscaling = { enabled: true };
  const after = await renderOver(live, { gateway: { autoscaling }, worker: { autoscaling } });

  expect(after.find('Deployment', 'gateway').spec.replicas).toBe(7);
  expect(after.find('StatefulSet', 'worker').spec.replicas).toBe(4);
});

test('a release keeps its NATS account, and a volume of the other one is refused', async () => {
  const [limited, global] = [await render(), await render({ nats: { globalAccount: true } })];
  for (const release of [limited, global]) {
    const config = release.find('ConfigMap', 'nats');
    expect((await renderOver([config])).find('ConfigMap', 'nats').data).toEqual(config.data);
  }

  function check(release: Release, account: string) {
    const volume = scratchFolder();
    mkdirSync(join(volume, 'jetstream', account, 'streams/VF_BLOBS'), { recursive: true });
    const [program, ...args] = release.pod('nats').initContainers[0].command;
    const swapped = args.map((arg) => arg.replace('/data', volume));
    return spawnSync(program, swapped, { encoding: 'utf8' });
  }
  expect([check(limited, 'VIEWFOLD').status, check(global, '$G').status]).toEqual([0, 0]);
  expect(check(limited, '$G')).toMatchObject({ status: 1, stderr: expect.stringMatching('Account to true') });
  expect(check(global, 'VIEWFOLD')).toMatchObject({ status: 1, stderr: expect.stringMatching('to false') });
});

test('the chart ships the NATS that dev fetches', async () => {
  expect((await render()).container('nats').image).toBe(`nats:${natsRelease}-alpine`);
});

test.each(['', 'nginx', 'internal'])(
  'an ingress of the class "%s" allows large bodies',
  async (className) => {
    const [kept, dropped] = ['body-size', 'buffering'].map(
      (name) => `nginx.ingress.kubernetes.io/proxy-${name}`,
    );
    const ingress = { enabled: true, host: 'events.example', className, annotations: { [dropped]: null } };
    const { annotations } = (await render({ ingress })).all('Ingress')[0].metadata;

    expect(annotations[kept]).toBe('100m');
    expect(Object.keys(annotations)).not.toContain(dropped);
  },
);

test.each([
  [{}, false],
  [{ worker: { resources: { limits: { memory: null } } } }, false],
  [{ worker: { resources: { limits: { memory: '768Mi' } } } }, true],
  [{ settings: { worker: { memory_budget_bytes: 2 ** 32 } } }, true],
])('%j installs, with a warning if one view could fill a worker', async (values, warns) => {
  const output = await helm(['install', 'viewfold', chart, '--dry-run=client'], values);

  expect(output.includes('WARNING: worker.resources.limits.memory')).toBe(warns);
});
