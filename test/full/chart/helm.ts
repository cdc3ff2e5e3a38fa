/** Runs helm on the chart, and reads what it renders. */
import { execFile } from 'node:child_process';
import { devNull } from 'node:os';
import { promisify } from 'node:util';
import { parseAllDocuments } from 'yaml';
import { findHelm } from '../../../scripts/setup/go-tools.js';
import { packagePath } from '../../../services/common/paths.ts';

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- tests look into whatever was rendered
export type Manifest = any;

export const chart = packagePath('helm/viewfold');

const binary = findHelm();

/** It never sees the developer's own cluster. */
export async function helm(args: string[], values = {}, kubeconfig = devNull): Promise<string> {
  if (!binary) throw new Error('There is no helm. Put one on PATH, or use "npm run test:full" to build it.');
  const inherited = Object.entries(process.env).filter(([name]) => !/^(HELM_|KUBE)/.test(name));
  const env = { ...Object.fromEntries(inherited), KUBECONFIG: kubeconfig };
  const running = promisify(execFile)(binary, [...args, '--values', '-'], { env });
  running.child.stdin!.end(JSON.stringify(values));
  return (await running).stdout;
}

export async function render(
  values = {},
  { name = 'viewfold', flags = [] as string[], kubeconfig = devNull } = {},
) {
  const text = await helm(['template', name, chart, '--namespace', 'events', ...flags], values, kubeconfig);
  return new Release(
    parseAllDocuments(text).flatMap((document) => {
      if (document.errors[0]) throw document.errors[0];
      return document.toJS() ?? [];
    }),
  );
}

export const componentOf = ({ metadata }: Manifest): string => metadata.labels['app.kubernetes.io/component'];

export class Release {
  readonly manifests: Manifest[];

  constructor(manifests: Manifest[]) {
    this.manifests = manifests;
  }

  all(kind: string): Manifest[] {
    return this.manifests.filter((manifest) => manifest.kind === kind);
  }

  find(kind: string, component: string): Manifest {
    return this.all(kind).find((manifest) => componentOf(manifest) === component);
  }

  get workloads(): Manifest[] {
    return this.manifests.filter(({ spec }) => spec?.template);
  }

  pod(component: string): Manifest {
    return this.workloads.find((workload) => componentOf(workload) === component).spec.template.spec;
  }

  container(component: string): Manifest {
    return this.pod(component).containers[0];
  }

  /** The environment that Kubernetes would give the pod of this number. `existing` stands for the user's secrets. */
  env(component: string, ordinal = 0, existing: Record<string, Record<string, string>> = {}) {
    const secrets = { ...existing };
    for (const { metadata, data } of this.all('Secret')) {
      const entries = Object.entries<string>(data).map(([key, value]) => [key, atob(value)]);
      secrets[metadata.name] = Object.fromEntries(entries);
    }
    const env: Record<string, string> = {};
    for (const { name, value, valueFrom } of this.container(component).env) {
      if (valueFrom?.fieldRef?.fieldPath === 'metadata.name')
        env[name] = `${this.find('StatefulSet', component).metadata.name}-${ordinal}`;
      else if (valueFrom) env[name] = secrets[valueFrom.secretKeyRef.name]?.[valueFrom.secretKeyRef.key];
      else env[name] = value.replace(/\$\((\w+)\)/g, (whole, earlier) => env[earlier] ?? whole);
      if (env[name] === undefined) throw new Error(`${name} of ${component} refers to nothing.`);
    }
    return env;
  }
}
