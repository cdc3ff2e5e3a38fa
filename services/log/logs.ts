import { LRUCache } from 'lru-cache';
import type { Blobs } from '../nats/blobs.ts';
import type { Channel } from '../nats/channel.ts';
import { hasCode, invalid, tooLarge, unavailable, ViewfoldError } from '../common/errors.ts';
import type { FreedTypes } from '../common/freed-types.ts';
import { limits } from '../common/limits.ts';
import { subjectsOfTenant, type LogAddress } from '../common/log-address.ts';
import type { Logger } from '../common/logger.ts';
import { persist, type Nats } from '../nats/nats.ts';
import { repeat, type Loop, type Service } from '../common/service.ts';
import type { Settings } from '../common/settings.ts';
import { Tally } from '../common/tally.ts';
import { Turns } from '../common/turns.ts';
import { within } from '../common/waiting.ts';
import { StorageClock } from './clock.ts';
import { frameBytesOf, type Append, type Proposal, type Receipt } from './proposals.ts';
import { checkpointOf } from './dedup-window.ts';
import { expiryOf, hasExpired, needsRenewal } from './expiry.ts';
import { Feeds, type Listener } from './feeds.ts';
import { copyEvents, type Copy } from './fork.ts';
import { serveForwarded, type LogRef } from './forwarding.ts';
import { gatherTypes } from './freed-types.ts';
import { firstSince, readPage, type Page, type Range } from './reader.ts';
import { firstNeeded, nextDueAtMs, trimPointOf, type Retention } from './retention.ts';
import { Sequencer, type WriterContext } from './sequencer.ts';
import { allowanceOf } from './sharing.ts';
import { logGone, LogStream, type Tip } from './stream.ts';
import { Writer } from './writer.ts';

/** Everything that a gateway does with logs. */
export class Logs implements Service {
  /** The ids of the logs whose end or trim point this gateway may have moved. Whoever reports them clears it. */
  readonly moved = new Set<string>();
  private readonly context: WriterContext;
  private readonly writers = new Map<string, Writer>();
  private readonly feeds = new Feeds();
  private readonly queuedBytes = new Tally();
  /** Saves reading a log's last frame again while it is still the last. */
  private readonly tips = new LRUCache<string, Tip>({ max: 50_000 });
  private readonly upkeep: Loop;
  private stopping = false;

  constructor(parts: { nats: Nats; channel: Channel; blobs: Blobs; settings: Settings; logger: Logger }) {
    const clock = new StorageClock(() => parts.blobs.storageTimeMs(), parts.logger);
    this.context = {
      ...parts,
      clock,
      dedupEntries: new Tally(),
      dedupLoads: new Turns('loads of keys', limits.log.dedupLoads),
      onKeysLoaded: (tenantId) => this.shedKeys(tenantId),
      moved: this.moved,
    };
    this.upkeep = repeat('unloading idle logs', 5_000, parts.logger, () => this.unloadIdle());
    serveForwarded(parts.channel, (log, proposal, term) =>
      this.stopping ? Promise.resolve(undefined) : this.enqueue(log, proposal, term),
    );
  }

  create(log: LogAddress): Promise<void> {
    return this.streamOf(log).create();
  }

  append(log: LogRef, append: Append): Promise<Receipt> {
    return this.submit(log, append);
  }

  /** The last sequence, proven by a frame: it covers everything acknowledged before the call. */
  async latestSequence(log: LogRef, deadlineMs: number): Promise<number> {
    const waitMs = Math.max(deadlineMs - performance.now(), limits.natsRequestMs);
    const receipt = await within(waitMs, this.submit(log, { kind: 'probe' }));
    if (!receipt) throw unavailable('Storage did not say in time where the log stands. Try again.');
    return receipt.lastSequence;
  }

  /** Refuses a reader that would wait at `from` and miss the events before it. `seen` is what a tip has shown. */
  async assertReadable(log: LogRef, from: number, seen: number): Promise<void> {
    if (from <= seen + 1) return;
    // The tip may be behind, and only a frame proves that it is not.
    const last = await this.latestSequence(log, performance.now() + limits.storageWaitMs);
    if (from <= last + 1) return;
    const message =
      `The log is at ${last}, so a reader can start at ${last + 1} at most, not at ${from}. ` +
      'The position may be from an earlier log of this name, or from before a restore.';
    throw new ViewfoldError('invalid_request', message, { last_sequence: last });
  }

  /** About what a frame of this log takes in storage beside its events. */
  frameOverheadOf({ id }: LogAddress): number {
    const { fencingToken = '', extensions = [] } = this.writers.get(id)?.sequencer.knownTip?.head ?? {};
    return extensions.reduce(
      (sum, [, value]) => sum + value.length,
      limits.log.frameOverheadBytes + fencingToken.length,
    );
  }

  async tip(log: LogAddress): Promise<Tip & { bytes: number }> {
    const tip = await this.streamOf(log).tip(this.tips.get(log.id));
    if (tip.head.deleted) throw logGone();
    this.tips.set(log.id, tip);
    return tip;
  }

  /** Like `tip`, but a log whose time is up ends here. With `renew`, its time to live starts again. */
  async livingTip(log: LogRef, renew: boolean): Promise<Tip> {
    const tip = await this.tip(log);
    if (!expiryOf(tip.head)) return tip;
    const nowMs = await this.storageTimeMs();
    if (!hasExpired(tip.head, nowMs) && !(renew && needsRenewal(tip.head, nowMs))) return tip;
    await this.submit(log, { kind: renew ? 'renew' : 'probe' });
    return this.tip(log);
  }

  /** When the log expires unless it is used, or `ended`, which only a tombstone proves. */
  async expiresAtMs(log: LogRef): Promise<number | 'ended'> {
    const living = await this.livingTip(log, false).catch((error: unknown) => {
      if (!hasCode(error, 'log_not_found')) throw error;
    });
    const { head } = living ?? (await this.streamOf(log).tip());
    return head.deleted ? 'ended' : (expiryOf(head)?.atMs ?? Infinity);
  }

  /** Fills `target`, which is new, with events of `source`. */
  async copy(source: LogAddress, target: LogAddress, copy: Copy): Promise<void> {
    const tip = await this.tip(source);
    if (tip.head.nextSequence <= copy.until) throw unavailable('Storage is behind. Try again.');
    const [writer, nowMs] = [this.context.channel.id, await this.storageTimeMs()];
    await copyEvents(
      { stream: this.streamOf(source), tip },
      { stream: this.streamOf(target), writer, nowMs },
      copy,
    );
  }

  async read(log: LogAddress, range: Range): Promise<Page> {
    return readPage(this.streamOf(log), await this.tip(log), range);
  }

  /** The first sequence from `timeMs` on, which is the next one if no event is that young. */
  async firstSince(log: LogAddress, timeMs: number): Promise<number> {
    return firstSince(this.streamOf(log), await this.tip(log), timeMs);
  }

  listen(log: LogAddress): Listener {
    return this.feeds.listen(this.streamOf(log));
  }

  /** Hides the events below `before` from readers. */
  async trim(log: LogRef, before: number): Promise<void> {
    const { lastSequence } = await this.submit(log, { kind: 'probe' });
    if (before > lastSequence + 1)
      throw invalid(`The log is at ${lastSequence}, so before can be ${lastSequence + 1} at most.`);
    if (before <= 1) return;
    const page = await this.read(log, { from: before - 1, limit: 1, maxBytes: 1 }).catch((error: unknown) => {
      if (!hasCode(error, 'history_trimmed')) throw error;
    });
    if (!page) return;
    if (!page.events[0]) throw unavailable('Storage is behind, and nothing was trimmed. Try again.');
    await this.submit(log, { kind: 'trim', before, timestamp: page.events[0].timestamp });
  }

  /** Where the trim point is, and where `retention` puts it. */
  async trimPoints(log: LogAddress, retention: Retention) {
    const [tip, nowMs] = [await this.tip(log), await this.storageTimeMs()];
    const due = await trimPointOf(this.streamOf(log), tip, retention, nowMs);
    return { current: tip.head.firstSequence, due, nowMs, idleMs: nowMs - tip.head.writtenAtMs };
  }

  /** When there will be more to trim or to free, if nothing is written after a sweep that began at `nowMs`. */
  async nextDueAtMs(log: LogRef, retention: Retention, nowMs: number): Promise<number> {
    const tip = this.tips.get(log.id) ?? (await this.tip(log));
    return nextDueAtMs(this.streamOf(log), tip, retention, log.duplicateWindowSecs * 1000, nowMs);
  }

  /** The first frame that the events from `sequence` on and the dedup window need, if any lies before it. */
  async firstNeeded(log: LogRef, sequence: number) {
    const expiredAtMs = (await this.storageTimeMs()) - log.duplicateWindowSecs * 1000;
    return firstNeeded(this.streamOf(log), await this.tip(log), sequence, expiredAtMs);
  }

  async gatherTypes(
    log: LogAddress,
    known: FreedTypes | undefined,
    range: { from: number; position: number },
  ) {
    return gatherTypes(this.streamOf(log), await this.tip(log), known, range);
  }

  async purge(log: LogAddress, position: number): Promise<void> {
    const { blobs } = this.context;
    await this.streamOf(log).purge(position);
    // A checkpoint counts against no quota, so it must not outlast the frames that do.
    const [left, worth] = [await this.tip(log), limits.log.checkpointTail];
    const short = left.position - position < worth.frames && left.bytes < worth.bytes;
    if (short && (await blobs.has(checkpointOf(log.id)))) await blobs.remove(checkpointOf(log.id));
  }

  /** Ends the log with a tombstone, after which no gateway can append to it. */
  async shut(log: LogRef): Promise<void> {
    await this.submit(log, { kind: 'delete' }).catch((error: unknown) => {
      if (!hasCode(error, 'log_not_found')) throw error;
    });
  }

  async remove(log: LogAddress): Promise<void> {
    await this.streamOf(log).remove();
    await this.context.blobs.remove(checkpointOf(log.id));
  }

  /** The bytes that a tenant's logs take in storage, per replica. */
  storedBytes(tenantId: string): Promise<number> {
    return persist(async () => {
      let bytes = 0;
      const streams = this.context.nats.jetStream.streams.list(subjectsOfTenant(tenantId));
      for await (const { state } of streams) bytes += state.bytes;
      return bytes;
    });
  }

  async stop(): Promise<void> {
    this.stopping = true;
    await this.upkeep.stop();
    await Promise.all([...this.writers.values()].map((writer) => writer.close()));
    await this.context.clock.stop();
  }

  submit(log: LogRef, proposal: Proposal): Promise<Receipt> {
    // Only a forwarded proposal is ever handed back.
    return this.enqueue(log, proposal, undefined) as Promise<Receipt>;
  }

  private enqueue(log: LogRef, proposal: Proposal, term: number | undefined): Promise<Receipt | undefined> {
    return new Promise((resolve, reject) => {
      const eventBytes = frameBytesOf(proposal);
      if (eventBytes > limits.frameBytesMax)
        throw tooLarge('The batch with its headers', limits.frameBytesMax);
      const bytes = eventBytes + limits.log.proposalBytes;
      const held = this.queuedBytes.of(log.tenantId);
      const perTenant = this.context.settings['limits.queued_bytes_per_tenant'];
      if (held > 0 && held + eventBytes > allowanceOf('queuedBytes', this.queuedBytes, perTenant)) {
        throw new ViewfoldError(
          'rate_limited',
          'Too many appends are waiting. Nothing was stored; slow down.',
        );
      }
      let writer = this.writers.get(log.id);
      if (!writer) this.writers.set(log.id, (writer = new Writer(new Sequencer(this.context, log))));
      writer.sequencer.log = log;
      const deadlineMs = performance.now() + limits.storageWaitMs;
      this.queuedBytes.add(log.tenantId, bytes);
      const leaving =
        <T>(settle: (value: T) => void) =>
        (value: T) => {
          this.queuedBytes.add(log.tenantId, -bytes);
          settle(value);
        };
      writer.enqueue({
        proposal,
        bytes,
        deadlineMs,
        term,
        resolve: leaving(resolve),
        reject: leaving(reject),
      });
    });
  }

  private async unloadIdle(): Promise<void> {
    for (const [id, writer] of this.writers) {
      if (!writer.idle) continue;
      if (performance.now() - writer.usedAtMs < limits.writerIdleMs) writer.sequencer.expireKeys();
      else {
        this.writers.delete(id);
        await writer.close();
      }
    }
  }

  /** Unloads the keys of a tenant's idle logs, the longest idle first, while it holds too many. */
  private shedKeys(tenantId: string): void {
    const { dedupEntries, settings } = this.context;
    const most = settings['limits.dedup_keys_per_tenant'] * limits.log.dedupOverloadMax;
    if (dedupEntries.of(tenantId) <= most) return;
    const idle = [...this.writers.values()].filter(
      ({ idle, sequencer }) => idle && sequencer.log.tenantId === tenantId,
    );
    for (const { sequencer } of idle.sort((a, b) => a.usedAtMs - b.usedAtMs)) {
      if (dedupEntries.of(tenantId) > most) sequencer.unloadKeys();
    }
  }

  private async storageTimeMs(): Promise<number> {
    return this.context.clock.nowMs() ?? this.context.clock.checked();
  }

  private streamOf(log: LogAddress): LogStream {
    return new LogStream(this.context.nats, log);
  }
}
