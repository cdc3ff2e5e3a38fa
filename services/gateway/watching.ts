import { hash } from 'node:crypto';
import type { Log } from '../catalog/logs.ts';
import type { View } from '../catalog/views.ts';
import { hasCode, ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import { Tally } from '../common/tally.ts';
import { Bell, sleep } from '../common/waiting.ts';
import { viewBehind } from '../views/messages.ts';
import type { Caller } from '../backend/caller.ts';
import { viewNotFound } from '../backend/directory.ts';
import type { GatewayContext } from './context.ts';
import { serverSentEvent, type Stream } from './http/streams.ts';
import { contentOf } from './reading/encoding.ts';

export interface Watch {
  view: View;
  log: Log;
  input: Buffer;
  after: number;
  /** For the first answer. */
  deadlineMs: number;
}

interface Latest {
  sequence: number;
  versionId: string;
  output: Uint8Array;
  digest: string;
  message?: Buffer;
}

/** One query of one view, with all who watch it through this gateway. */
interface Watched {
  bells: Set<Bell>;
  latest?: Latest;
  error?: Error;
}

/** Live queries. Each is asked again whenever its view moves on, once for all its watchers. */
export class Watching {
  private readonly watched = new Map<string, Watched>();
  private readonly counts = new Tally();
  private readonly bytes = new Tally();

  constructor(private readonly context: GatewayContext) {}

  /** A watcher that is still taking one answer misses all but the newest of those that follow. */
  async feed(stream: Stream, watch: Watch): Promise<never> {
    const watched = this.join(stream.request.caller, watch);
    const bell = new Bell();
    watched.bells.add(bell);
    stream.signal.addEventListener('abort', bell.ring);
    try {
      for (let sent: string | undefined; ;) {
        stream.signal.throwIfAborted();
        const { latest, error } = watched;
        if (latest && latest.sequence >= watch.after && latest.digest !== sent) {
          sent = latest.digest;
          const { sequence, output } = latest;
          latest.message ??= Buffer.from(
            serverSentEvent(sequence, JSON.stringify({ sequence, ...contentOf(output) })),
          );
          await stream.write(latest.message);
          continue;
        }
        if (error) throw error;
        const waitMs = sent === undefined ? watch.deadlineMs - performance.now() : limits.gateway.watchPollMs;
        if (waitMs <= 0)
          throw viewBehind(
            'The view gave no answer in time. Try again, or raise timeout_ms.',
            latest?.sequence ?? 0,
          );
        await bell.wait(waitMs);
      }
    } finally {
      watched.bells.delete(bell);
    }
  }

  private join(caller: Caller, watch: Watch): Watched {
    const key = `${watch.view.id} ${hash('sha256', watch.input)}`;
    const known = this.watched.get(key);
    if (known) return known;
    const tenantId = caller.tenant.id;
    const limit = limits.watchedQueriesMax;
    if (this.counts.of(tenantId) >= limit) {
      throw new ViewfoldError('rate_limited', `${limit} different queries are watched already. Close some.`, {
        limit,
      });
    }
    const watched: Watched = { bells: new Set() };
    this.counts.add(tenantId, 1);
    this.watched.set(key, watched);
    void this.poll(caller, watch, watched)
      .catch((error: unknown) => (watched.error = error as Error))
      .then(() => {
        // A watcher that has joined since the last look connects again.
        watched.error ??= new ViewfoldError('unavailable', 'The watch has just ended. Connect again.');
        this.watched.delete(key);
        this.counts.add(tenantId, -1);
        for (const bell of watched.bells) bell.ring();
      });
    return watched;
  }

  private async poll(caller: Caller, watch: Watch, watched: Watched): Promise<void> {
    const tenantId = caller.tenant.id;
    let heldBytes = 0;
    try {
      do {
        const startedAtMs = performance.now();
        const latest = await this.next(caller, watch, watched.latest).catch(async (error: unknown) => {
          if (!hasCode(error, 'view_behind', 'view_paused', 'unavailable', 'rate_limited')) throw error;
          await sleep(limits.gateway.watchRetryMs);
        });
        if (!latest) continue;
        // The answer, and its message.
        const bytes = watch.input.length + 3 * latest.output.length;
        this.bytes.add(tenantId, bytes - heldBytes);
        heldBytes = bytes;
        if (this.bytes.of(tenantId) > this.context.settings['limits.queued_bytes_per_tenant']) {
          throw new ViewfoldError(
            'rate_limited',
            'The watched answers take too much memory. Watch fewer or smaller ones.',
          );
        }
        watched.latest = latest;
        for (const bell of [...watched.bells]) {
          const pass = this.context.passes.wait(tenantId);
          if (pass) await pass;
          bell.ring();
        }
        await sleep(Math.max(0, limits.gateway.watchRestMs - (performance.now() - startedAtMs)));
      } while (watched.bells.size > 0);
    } finally {
      this.bytes.add(tenantId, -heldBytes);
    }
  }

  /** Waits for the view to move on. A new version is asked at once, but never for less than was sent. */
  private next(caller: Caller, { view, log, input }: Watch, last: Latest | undefined): Promise<Latest> {
    const { directory, views } = this.context;
    return directory.withView(caller, { log: log.id, view: view.name }, async ({ id, versionId }) => {
      if (id !== view.id) throw viewNotFound(log, view.name);
      const after = last && last.sequence + (last.versionId === versionId ? 1 : 0);
      const answer = await views.query(
        versionId,
        input,
        { after, patient: true },
        performance.now() + limits.gateway.watchPollMs,
      );
      // A copy, since the answer may lie in a large message.
      return {
        sequence: answer.sequence,
        versionId,
        output: Buffer.from(answer.output),
        digest: hash('sha256', answer.output),
      };
    });
  }
}
