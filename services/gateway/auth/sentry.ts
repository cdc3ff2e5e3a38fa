import type { Key } from '../../catalog/keys.ts';
import { limits } from '../../common/limits.ts';
import { repeat, type Loop, type Service } from '../../common/service.ts';
import type { Backend } from '../../backend/backend.ts';
import type { Revocations } from '../../backend/revocations.ts';
import type { Authenticator } from './authenticator.ts';

/** All that is open with one credential. */
interface Post {
  header: string;
  key: Key;
  endings: Set<AbortController>;
  timer?: NodeJS.Timeout;
}

/** Ends what stays open when its credential does. It looks at one when it expires, or after a revocation. */
export class Sentry implements Service {
  private readonly posts = new Map<string, Post>();
  private readonly revocations: Revocations;
  private readonly loop: Loop;
  private heardOfRevocation = false;

  constructor(
    { logger, revocations }: Backend,
    private readonly authenticator: Authenticator,
  ) {
    this.revocations = revocations;
    revocations.onAdded(() => (this.heardOfRevocation = true));
    this.loop = repeat('checking open streams', limits.gateway.streamCheckMs, logger, () => this.patrol());
  }

  /** Aborts `ending` once the header is no longer good, unless the function returned is called first. */
  guard(header: string, key: Key, ending: AbortController): () => void {
    const post = this.posts.get(header) ?? { header, key, endings: new Set() };
    this.posts.set(header, post);
    // It may have been revoked since the request was let in.
    if (post.endings.add(ending).size === 1 || this.revocations.covers(key)) void this.check(post);
    return () => {
      post.endings.delete(ending);
      if (post.endings.size > 0) return;
      clearTimeout(post.timer);
      this.posts.delete(header);
    };
  }

  stop(): Promise<void> {
    return this.loop.stop();
  }

  private patrol(): void {
    const { current } = this.revocations;
    if (current && !this.heardOfRevocation) return;
    this.heardOfRevocation = false;
    for (const post of this.posts.values())
      if (!current || this.revocations.covers(post.key)) void this.check(post);
  }

  private async check(post: Post): Promise<void> {
    // Also now and then, for a key that left the catalog without a word.
    let waitMs: number = limits.catalogRefreshMs;
    try {
      const { untilMs } = await this.authenticator.identify(post.header);
      waitMs = Math.max(1, Math.min(waitMs, untilMs - Date.now()));
    } catch (error) {
      for (const ending of post.endings) ending.abort(error);
    }
    clearTimeout(post.timer);
    if (post.endings.size > 0) post.timer = setTimeout(() => void this.check(post), waitMs).unref();
  }
}
