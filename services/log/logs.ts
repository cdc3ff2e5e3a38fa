import { LRUCache } from 'lru-cache';
import type { Blobs } from '../nats/blobs.ts';
import type { Channel } from '../nats/channel.ts';
import { hasCode, invalid, tooLarge, unavailable, ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import { subjectsOfTenant, type LogAddress } from '../common/log-address.ts';
import type { Logger } from '../common/logger.ts';
import { persist, type Nats } from '../nats/nats.ts';
import { repeat, type Loop, type Service } from '../common/service.ts';
import type { Settings } from '../common/settings.ts';
import { Tally } from '../common/tally.ts';
import { within } from '../common/waiting.ts';
import { StorageClock } from './clock.ts';
import { frameBytesOf, type Append, type Proposal, type Receipt } from './proposals.ts';
import { checkpointOf } from './dedup-window.ts';
import { expiryOf, hasExpired, needsRenewal } from './expiry.ts';
import { Feeds, type Listener } from './feeds.ts';
import { copyEvents, type Copy } from './fork.ts';
import { serveForwarded, type LogRef } from './forwarding.ts';
import { firstSince, readPage, type Page, type Range } from './reader.ts';
import { firstNeeded, trimPointOf, type Retention } from './retention.ts';
import { Sequencer, type WriterContext } from './sequencer.ts';
import { logGone, LogStream, type Tip } from './stream.ts';
import { Writer } from './writer.ts';

/** Everything that a gateway does with logs. */
export class Logs implements Service {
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
    this.context = { ...parts, clock, dedupEntries: new Tally() };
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
  async trimPoints(log: LogAddress, retention: Retention): Promise<{ current: number; due: number }> {
    const tip = await this.tip(log);
    const due = await trimPointOf(this.streamOf(log), tip, retention, await this.storageTimeMs());
    return { current: tip.head.firstSequence, due };
  }

  /** The first frame that the events from `sequence` on and the dedup window need, if any lies before it. */
  async firstNeeded(log: LogRef, sequence: number) {
    const expiredAtMs = (await this.storageTimeMs()) - log.duplicateWindowSecs * 1000;
    return firstNeeded(this.streamOf(log), await this.tip(log), sequence, expiredAtMs);
  }

  purge(log: LogAddress, position: number): Promise<void> {
    return this.streamOf(log).purge(position);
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
      if (
        this.queuedBytes.of(log.tenantId) + eventBytes >
        this.context.settings['limits.queued_bytes_per_tenant']
      ) {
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

  private async storageTimeMs(): Promise<number> {
    return this.context.clock.nowMs() ?? this.context.clock.checked();
  }

  private streamOf(log: LogAddress): LogStream {
    return new LogStream(this.context.nats, log);
  }
}
