import { noBytes } from '../common/binary.ts';
import { PeerLost, type Channel, type Message } from '../nats/channel.ts';
import { unavailable, ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import { persist } from '../nats/nats.ts';
import { backoffMs, sleep } from '../common/waiting.ts';
import { Bundler } from './bundling.ts';
import * as messages from './messages.ts';
import {
  newRecord,
  savedSequenceOf,
  whyUnreachable,
  withAction,
  type Action,
  type ViewRecord,
  type ViewSpec,
} from './record.ts';
import { placeOn } from './roster.ts';
import { bytesOf } from './snapshots.ts';
import type { ViewStores } from './stores.ts';

const viewGone = () => new ViewfoldError('view_not_found', 'The view has been deleted.');

/** A gateway's side of views: it writes their owner records and talks to their leaders. */
export class ViewClient {
  private readonly reads = new Map<string, Promise<unknown>>();
  private readonly bundler = new Bundler(this.queryLeader.bind(this));

  constructor(
    private readonly channel: Channel,
    private readonly stores: ViewStores,
  ) {}

  /**
   * Has a worker try the component, and makes that worker the first leader.
   * @param replaced the version whose remembered queries it takes over.
   */
  async start(versionId: string, spec: ViewSpec, replaced?: string): Promise<void> {
    const lost = new Set<string>();
    for (let waits = 0; waits < 100;) {
      const candidates = this.stores.roster.candidates().filter(({ worker }) => !lost.has(worker));
      const owner = placeOn(candidates, versionId);
      if (!owner) {
        if (++waits % 10 === 0) lost.clear();
        await sleep(100);
        continue;
      }
      try {
        await this.channel.call(
          owner.worker,
          messages.checkMethod,
          { fields: spec, payload: noBytes },
          limits.views.vettingSilenceMs,
        );
      } catch (error) {
        if (!(error instanceof PeerLost)) throw error;
        lost.add(owner.worker);
        continue;
      }
      const before = replaced ? await persist(() => this.stores.records.read(replaced)) : undefined;
      const first = { ...newRecord(spec, owner), queries: before?.value.queries };
      await this.stores.records.update(versionId, (record) => (record ? undefined : first));
      return;
    }
    throw unavailable('No worker is running, so the component cannot be tried. Start one, and deploy again.');
  }

  query(versionId: string, input: Uint8Array, options: messages.QueryOptions, deadlineMs: number) {
    return this.bundler.query(versionId, input, options, deadlineMs);
  }

  private async queryLeader(
    versionId: string,
    input: Uint8Array,
    options: messages.QueryOptions,
    deadlineMs: number,
  ) {
    const { after, at, bundled, patient, traceparent } = options;
    const reply = await this.ask(versionId, messages.queryMethod, deadlineMs, input, (record, revision) => {
      // Our copy of the record may be from before a resume, so the leader has the last word.
      const refusal = !record.owner && whyUnreachable(record, at ?? after ?? 0);
      if (refusal) throw refusal;
      const waitMs = Math.max(0, Math.round(deadlineMs - performance.now()));
      // Spelled out, since spreading an object costs as much as all the rest here.
      return { versionId, revision, after, at, bundled, patient, traceparent, waitMs };
    });
    if (reply) return { sequence: reply.fields.sequence, output: reply.payload };
    const processed = savedSequenceOf(await this.recordOf(versionId));
    throw messages.viewBehind('No worker took the view in time. Try again, or raise timeout_ms.', processed);
  }

  /** `progress` is undefined while the view has no leader that answers. */
  async status(versionId: string, lastSequence: number) {
    await this.reread(versionId);
    const reply = await this.ask(versionId, messages.progressMethod, 0, noBytes, (_, revision) => ({
      versionId,
      revision,
      lastSequence,
    }));
    // The leader may have recorded a failure or a snapshot while we waited for it.
    await this.reread(versionId);
    return { record: await this.recordOf(versionId), progress: reply?.fields };
  }

  async recordOf(versionId: string): Promise<ViewRecord> {
    return (await this.entryOf(versionId)).value;
  }

  output(versionId: string): Promise<messages.OutputLine[]> {
    return this.insist(versionId, messages.outputMethod, () => ({}));
  }

  audit(versionId: string, options: messages.AuditOptions, deadlineMs: number) {
    const fields = () => ({ ...options, waitMs: Math.max(0, deadlineMs - performance.now()) });
    return this.insist(versionId, messages.auditMethod, fields);
  }

  /** Asks the version to do without the events up to `sequence`, and returns how far it can. */
  movePin(versionId: string, sequence: number): Promise<number> {
    return this.insist(versionId, messages.pinMethod, () => ({ sequence }));
  }

  bequeath(versionId: string, { id, component }: { id: string; component: string }) {
    return this.insist(versionId, messages.bequeathMethod, () => ({ heir: { id, component } }));
  }

  async act(versionId: string, action: Action): Promise<void> {
    await this.stores.records.update(versionId, (record) => {
      if (!record || record.deletedAtMs) throw viewGone();
      return withAction(record, action);
    });
    await this.notify(versionId);
  }

  /** Fences the owner record: from here on no leader can write to it, and none is elected. */
  async shut(versionId: string): Promise<void> {
    await this.stores.records.update(versionId, (record) =>
      record && !record.deletedAtMs
        ? {
            ...record,
            snapshots: [],
            anchors: undefined,
            queries: undefined,
            skips: [],
            deletedAtMs: Date.now(),
          }
        : undefined,
    );
    await this.notify(versionId);
  }

  /** Drops the records of long-deleted views, with any snapshot that a leader was still uploading. */
  async purgeDeleted(): Promise<void> {
    for (const [versionId, value] of this.stores.index.deleted()) {
      if (Date.now() - (value.deletedAtMs ?? Infinity) < limits.views.deletedRecordMs) continue;
      await this.stores.snapshots.removeAll(versionId);
      await this.stores.records.purge(versionId);
    }
  }

  snapshotBytes(tenantId: string): number {
    return bytesOf(
      this.stores.index
        .ofTenant(tenantId)
        .flatMap(({ snapshots, anchors = [], spec }) => [...snapshots, ...anchors, spec.origin?.snapshot]),
    );
  }

  /** Only saves time: a leader that is not reached sees the change at its next poll. */
  private async notify(versionId: string): Promise<void> {
    const { value, revision = 0 } = this.stores.records.entries.get(versionId) ?? {};
    if (!value?.owner) return;
    const notice = { fields: { versionId, revision }, payload: noBytes };
    await this.channel
      .call(value.owner.worker, messages.noticeMethod, notice, limits.views.leaderSilenceMs)
      .catch(() => {});
  }

  private async insist<Request, Reply>(
    versionId: string,
    method: messages.LeaderMethod<Request, Reply>,
    fields: () => Request,
  ) {
    const deadlineMs = performance.now() + limits.queryWaitMsDefault;
    const reply = await this.ask(versionId, method, deadlineMs, noBytes, (_, revision) => ({
      ...fields(),
      versionId,
      revision,
    }));
    if (!reply) throw unavailable('The view has no leader at the moment. Try again.');
    return reply.fields;
  }

  /** Asks the leader, and whoever follows it, until the deadline. Undefined if none answered. */
  private async ask<Request, Reply>(
    versionId: string,
    method: messages.LeaderMethod<Request, Reply>,
    deadlineMs: number,
    payload: Uint8Array,
    build: (record: ViewRecord, revision: number) => messages.Addressed & Request,
  ): Promise<Message<Reply> | undefined> {
    for (let failures = 0; ; failures++) {
      const known = this.stores.records.entries.get(versionId);
      const { value: record, revision } =
        known && !known.value.deletedAtMs ? known : await this.entryOf(versionId);
      const request = { fields: build(record, revision), payload, tenantId: record.spec.log.tenantId };
      try {
        const reply =
          record.owner &&
          (await this.channel.call(record.owner.worker, method, request, limits.views.leaderSilenceMs));
        if (reply && reply.fields !== null) return reply as Message<Reply>;
      } catch (error) {
        if (!(error instanceof PeerLost)) throw error;
      }
      await Promise.race([this.reread(versionId), sleep(100)]);
      if (this.stores.records.entries.get(versionId)?.value.epoch !== record.epoch) continue;
      if (performance.now() >= deadlineMs) return undefined;
      await sleep(backoffMs(failures, 100));
    }
  }

  private async entryOf(versionId: string) {
    const { records } = this.stores;
    const entry = records.entries.get(versionId) ?? (await persist(() => records.read(versionId)));
    if (!entry || entry.value.deletedAtMs) throw viewGone();
    return entry;
  }

  /** One read at a time for a view, however many queries wait for it. */
  private reread(versionId: string): Promise<unknown> {
    let reading = this.reads.get(versionId);
    if (!reading) {
      const done = () => this.reads.delete(versionId);
      this.reads.set(versionId, (reading = this.stores.records.read(versionId).then(done, done)));
    }
    return reading;
  }
}
