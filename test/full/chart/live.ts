import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { scratchFolder } from '../../embedded/fixtures.ts';
import { render, type Manifest } from './helm.ts';

/** What helm renders when it can see a cluster that has the `live` objects. */
export async function renderOver(live: Manifest[], values = {}) {
  const kubeconfig = await apiWith((await render(values)).manifests, live);
  return render(values, { flags: ['--dry-run=server', '--disable-openapi-validation'], kubeconfig });
}

/** As much of the Kubernetes API as a dry run asks for: these manifests' kinds, and the objects that exist. */
async function apiWith(manifests: Manifest[], live: Manifest[]): Promise<string> {
  const answers: Record<string, Manifest> = {
    '/version': { major: '1', minor: '34', gitVersion: 'v1.34.0' },
    '/api': { versions: ['v1'] },
    '/apis': { groups: [] },
  };
  for (const object of live) {
    const { apiVersion, kind, metadata } = object;
    // Helm leaves these on what it installs, and by them it knows its own.
    const annotations = {
      'meta.helm.sh/release-name': 'viewfold',
      'meta.helm.sh/release-namespace': 'events',
    };
    const path = `/${apiVersion === 'v1' ? 'api' : 'apis'}/${apiVersion}/namespaces/events/${kind.toLowerCase()}s`;
    answers[`${path}/${metadata.name}`] = { ...object, metadata: { ...metadata, annotations } };
  }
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
