import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { scratchFolder } from '../../embedded/fixtures.ts';
import { configurations } from './configurations.ts';
import { render, type Manifest } from './helm.ts';

/** As much of the Kubernetes API as a dry run asks for: these manifests' kinds, and one secret. */
async function apiWith(manifests: Manifest[], secret: Manifest): Promise<string> {
  const answers: Record<string, Manifest> = {
    '/version': { major: '1', minor: '34', gitVersion: 'v1.34.0' },
    '/api': { versions: ['v1'] },
    '/apis': { groups: [] },
    '/api/v1/namespaces/events/secrets/viewfold-secrets': secret,
  };
  for (const [kind, groupVersion] of new Map(manifests.map(({ kind, apiVersion }) => [kind, apiVersion]))) {
    const [group, version] = groupVersion.split('/');
    const path = `${version ? '/apis' : '/api'}/${groupVersion}`;
    if (version && !answers[path])
      answers['/apis'].groups.push({ name: group, versions: [{ groupVersion, version }] });
    answers[path] ??= { groupVersion, resources: [] };
    answers[path].resources.push({ kind, name: `${kind.toLowerCase()}s`, namespaced: true, verbs: ['get'] });
  }
  const server = createServer((request, response) => {
    const answer = answers[request.url!.split('?')[0]!];
    response
      .writeHead(answer ? 200 : 404, { 'content-type': 'application/json' })
      .end(JSON.stringify(answer));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());

  const kubeconfig = join(scratchFolder(), 'kubeconfig');
  const cluster = { server: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
  const contexts = [{ name: 'test', context: { cluster: 'test' } }];
  const content = { clusters: [{ name: 'test', cluster }], contexts, 'current-context': 'test' };
  writeFileSync(kubeconfig, JSON.stringify(content), { mode: 0o600 });
  return kubeconfig;
}

test('passwords are generated once, and a later release keeps them', async () => {
  const { manifests } = await render();
  const first = manifests.find(({ kind }) => kind === 'Secret');
  expect(new Set(Object.values(first.data)).size).toBe(4);
  expect((await render()).all('Secret')[0].data).not.toEqual(first.data);

  // Helm leaves these on what it installs, and by them it takes back a secret that it kept.
  Object.assign(first.metadata.annotations, {
    'meta.helm.sh/release-name': 'viewfold',
    'meta.helm.sh/release-namespace': 'events',
  });
  const flags = ['--dry-run=server', '--disable-openapi-validation'];
  const later = await render({}, { flags, kubeconfig: await apiWith(manifests, first) });
  expect(later.all('Secret')[0].data).toEqual(first.data);
});

test('nothing is generated when every secret exists', async () => {
  expect((await render(configurations.ownSecrets)).all('Secret')).toEqual([]);
});
