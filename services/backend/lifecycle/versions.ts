import type { Log } from '../../catalog/logs.ts';
import type { Version } from '../../catalog/versions.ts';
import { makingRoom } from '../../nats/nats.ts';
import { historyTrimmed } from '../../log/trim-point.ts';
import { pinOf, type ViewSpec } from '../../views/record.ts';
import type { Backend } from '../backend.ts';

export interface Deployment extends Pick<ViewSpec, 'onError' | 'types'> {
  component: Buffer;
  /** It may start at the trim point. */
  earliest: boolean;
}

/** Stores and removes what one version of a view has in JetStream. */
export class VersionStorage {
  constructor(private readonly backend: Backend) {}

  /** Has a worker try the component and start on it. It may start from the state of the one it replaces. */
  async start(
    version: Version,
    log: Log,
    deployment: Deployment,
    replaced?: { id: string; restore: boolean },
  ): Promise<void> {
    const heirOf = replaced?.restore ? replaced.id : undefined;
    const { settings, stores, views } = this.backend;
    const { id, tenantId, stream, subject } = log;
    const first = heirOf === undefined ? await this.firstSequenceOf(log, deployment, replaced?.id) : 1;
    await stores.components.put({ tenantId, sha256: version.component }, deployment.component);
    const snapshot = heirOf === undefined ? undefined : await views.bequeath(heirOf, version);
    const spec: ViewSpec = {
      log: { id, tenantId, stream, subject },
      component: version.component,
      memoryBytesMax: settings['limits.view_memory_bytes'],
      onError: deployment.onError,
      types: deployment.types,
      origin: snapshot
        ? { sequence: snapshot.sequence, snapshot }
        : first > 1
          ? { sequence: first - 1 }
          : undefined,
    };
    await views.start(version.id, spec, replaced?.id);
  }

  shut({ id }: Version): Promise<void> {
    const { stores, views } = this.backend;
    return makingRoom(
      () => views.shut(id),
      () => stores.snapshots.removeAll(id),
    );
  }

  /** Frees a version that has been shut. */
  async free(version: Version): Promise<void> {
    const { catalog, stores, usage } = this.backend;
    await stores.snapshots.removeAll(version.id);
    await catalog.versions.remove(version, () =>
      stores.components.prepareRemoval({ tenantId: version.tenantId, sha256: version.component }),
    );
    usage.forget(version.tenantId);
  }

  async remove(version: Version): Promise<void> {
    await this.shut(version);
    await this.free(version);
  }

  /** The version is in the catalog by now, so retention purges nothing past the trim point or the pin that we see. */
  private async firstSequenceOf(log: Log, { earliest }: Deployment, replacedId?: string): Promise<number> {
    const { logs, stores } = this.backend;
    await logs.submit(log, { kind: 'probe' });
    const { firstSequence } = (await logs.tip(log)).head;
    if (firstSequence === 1 || earliest) return firstSequence;
    // A version that holds retention back must be able to give its events to the one that mends it.
    const replaced = replacedId === undefined ? undefined : (await stores.records.read(replacedId))?.value;
    if (replaced?.forgetful && !replaced.deletedAtMs && pinOf(replaced) === 0) return 1;
    throw historyTrimmed(
      firstSequence,
      'Deploy with from=earliest to do without them, or replace a view with state=restore.',
    );
  }
}
