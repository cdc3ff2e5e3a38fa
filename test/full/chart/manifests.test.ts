import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { packageVersion } from '../../../services/common/paths.ts';
import { loadSettings, unknownVariables } from '../../../services/common/settings.ts';
import { configurations, existingSecrets, natsEgress } from './configurations.ts';
import { chart, componentOf, helm, render, type Manifest, type Release } from './helm.ts';

const settingsOf = (release: Release, component: string) =>
  loadSettings({ env: release.env(component, 1, existingSecrets) });

describe.each(Object.entries(configurations))('with the values "%s"', (_name, values) => {
  let release: Release;
  beforeAll(async () => void (release = await render(values)));

  test('the chart passes a strict lint', async () => {
    expect(await helm(['lint', '--strict', chart], values)).toContain('0 chart(s) failed');
  });

  test.each(['gateway', 'worker', 'migration'])('the %s gets settings that it accepts', (component) => {
    const env = release.env(component, 0, existingSecrets);
    expect(unknownVariables(env)).toEqual([]);
    expect(() => loadSettings({ env })).not.toThrow();
    expect(Object.keys(env)).toHaveLength(release.container(component).env.length);
  });

  test('every file that a setting names is mounted', () => {
    for (const component of ['gateway', 'worker', 'migration']) {
      const named = JSON.stringify(release.container(component).env).match(/\/etc\/[^"&]+/g) ?? [];
      const mounted = release.container(component).volumeMounts.flatMap(({ name, mountPath }) => {
        const { secret } = release.pod(component).volumes.find((volume) => volume.name === name);
        return secret?.items.map(({ path }) => `${mountPath}/${path}`) ?? [];
      });
      expect(mounted.sort()).toEqual(named.sort());
    }
  });

  test('every pod runs without privileges, from a read-only tree, within limits', () => {
    for (const { spec } of release.workloads) {
      expect(spec.template.spec).toMatchObject({
        automountServiceAccountToken: false,
        enableServiceLinks: false,
        securityContext: { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } },
        containers: [
          {
            resources: { requests: { cpu: expect.any(String) }, limits: { memory: expect.any(String) } },
            securityContext: {
              allowPrivilegeEscalation: false,
              readOnlyRootFilesystem: true,
              capabilities: { drop: ['ALL'] },
            },
          },
        ],
      });
    }
  });

  test('each selector picks the pods of its own component', () => {
    for (const manifest of release.manifests) {
      const selector = manifest.spec?.selector ?? manifest.spec?.podSelector;
      if (!selector) continue;
      const wanted = Object.entries(selector.matchLabels ?? selector);
      const picked = release.workloads.filter(({ spec }) =>
        wanted.every(([label, value]) => spec.template.metadata.labels[label] === value),
      );
      expect(picked.map(componentOf)).toEqual([componentOf(manifest)]);
    }
  });

  test('workers get nothing of Postgres, and no admin key', () => {
    expect(JSON.stringify(release.pod('worker'))).not.toMatch(/postgres|database|admin|route/i);
    expect(settingsOf(release, 'worker')['worker.node_id']).toBe('viewfold-worker-1');
  });

  test('no service leads to the monitor', () => {
    expect(release.find('Service', 'gateway').spec.ports).toEqual([
      { name: 'http', port: 80, targetPort: 'http' },
    ]);
    expect(release.find('Service', 'worker').spec.ports).toBeUndefined();
    expect(release.container('gateway').ports).toEqual([
      { name: 'http', containerPort: settingsOf(release, 'gateway').port },
      { name: 'monitor', containerPort: settingsOf(release, 'gateway')['monitor.port'] },
    ]);
  });
});

test("the chart has the package's version", () => {
  const { version, appVersion } = parse(readFileSync(`${chart}/Chart.yaml`, 'utf8'));
  expect([version, appVersion]).toEqual([packageVersion(), packageVersion()]);
});

test('the migration is no hook, and a changed one is a new job', async () => {
  const jobOf = async (values) => (await render(values)).find('Job', 'migration').metadata;
  const [first, second] = [await jobOf({}), await jobOf({ image: { tag: 'next' } })];
  expect(first.annotations).toBeUndefined();
  expect(first.name).not.toBe(second.name);
});

test('data and generated passwords outlive the release', async () => {
  const release = await render();
  expect(release.all('Secret')[0].metadata.annotations).toEqual({ 'helm.sh/resource-policy': 'keep' });
  for (const server of ['nats', 'postgres']) {
    expect(release.find('StatefulSet', server).spec).toMatchObject({
      persistentVolumeClaimRetentionPolicy: { whenDeleted: 'Retain', whenScaled: 'Retain' },
      volumeClaimTemplates: [{ metadata: { name: 'data' } }],
    });
  }
});

test('the longest release name gives names that Kubernetes takes', async () => {
  const { manifests } = await render({}, { name: 'a'.repeat(53) });
  for (const { kind, metadata } of manifests)
    expect(metadata.name.length).toBeLessThanOrEqual(kind === 'StatefulSet' ? 52 : 63);
});

test('settings, autoscaling and the ingress follow the values', async () => {
  const release = await render(configurations.everything);
  expect(settingsOf(release, 'gateway')).toMatchObject({
    log_level: 'warn',
    'limits.view_memory_bytes': 2_147_483_648,
    'quotas.max_views': 0,
    'quotas.max_storage_bytes': 10_000_000_000_000,
    'nats.replicas': 3,
  });
  expect(release.all('HorizontalPodAutoscaler')).toHaveLength(2);
  for (const { spec } of release.all('HorizontalPodAutoscaler')) {
    const { kind, name } = spec.scaleTargetRef;
    expect(release.all(kind).find(({ metadata }) => metadata.name === name).spec.replicas).toBeUndefined();
  }
  const { spec } = release.find('Ingress', 'gateway');
  expect(spec.rules[0].http.paths.map(({ backend }) => backend.service)).toEqual([
    { name: 'viewfold-gateway', port: { name: 'http' } },
  ]);
});

test("external servers take the place of the chart's own", async () => {
  const release = await render(configurations.external);
  expect(release.manifests.map(componentOf).filter((name) => /nats|postgres/.test(name))).toEqual([]);
  const settings = settingsOf(release, 'gateway');
  expect(settings).toMatchObject({
    'nats.url': 'tls://a.example.com:4222,tls://b.example.com:4222',
    'nats.user': 'events',
    'nats.password': existingSecrets.mine.nats,
    'nats.key_file': '/etc/viewfold/nats-tls/tls.key',
    'database.password': existingSecrets.mine.postgres,
  });
  expect(Object.fromEntries(new URL(settings['database.url']!).searchParams)).toEqual({
    connect_timeout: '5',
    sslmode: 'verify-full',
    sslrootcert: '/etc/viewfold/postgres-tls/ca.crt',
    sslcert: '/etc/viewfold/postgres-tls/tls.crt',
    sslkey: '/etc/viewfold/postgres-tls/tls.key',
  });
  expect(release.find('NetworkPolicy', 'worker').spec.egress.slice(1)).toEqual(natsEgress);
});

test('the network policies allow what each pod needs, and no more', async () => {
  const describeRules = (rules: Manifest[] = []) =>
    rules.map(({ from, to, ports }) => {
      const labels = (from ?? to)?.map(({ podSelector }) => podSelector.matchLabels);
      const peers = labels?.map((each) => each['app.kubernetes.io/component'] ?? each['k8s-app']);
      return `${peers ?? 'anyone'}:${ports[0].port}`;
    });
  const policies = (await render()).all('NetworkPolicy');
  const allowed = policies.map((policy) => [
    componentOf(policy),
    { in: describeRules(policy.spec.ingress), out: describeRules(policy.spec.egress) },
  ]);

  for (const { spec } of policies) expect(spec.policyTypes).toEqual(['Ingress', 'Egress']);
  expect(Object.fromEntries(allowed)).toEqual({
    gateway: { in: ['anyone:8080'], out: ['kube-dns:53', 'nats:4222', 'postgres:5432'] },
    worker: { in: [], out: ['kube-dns:53', 'nats:4222'] },
    migration: { in: [], out: ['kube-dns:53', 'postgres:5432'] },
    nats: { in: ['gateway,worker:4222', 'nats:6222'], out: ['kube-dns:53', 'nats:6222'] },
    postgres: { in: ['gateway,migration:5432'], out: [] },
  });
});
