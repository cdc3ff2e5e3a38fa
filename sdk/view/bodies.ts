import type { Body, Event } from './index.ts';

/** The interface `viewfold:event/current`. */
export interface EventHost {
  metadata(): { sequence: bigint; timestamp: bigint; eventType?: string | null };
  headers(): [string, string][];
}

const decoder = new TextDecoder();

export class LazyBody implements Body {
  #text: string | undefined;
  #json: unknown;

  constructor(readonly bytes: Uint8Array) {}

  get text(): string {
    return (this.#text ??= decoder.decode(this.bytes));
  }

  get json(): unknown {
    if (this.#json !== undefined || this.bytes.length === 0) return this.#json;
    const { text } = this;
    try {
      return (this.#json = JSON.parse(text) as unknown);
    } catch (cause) {
      const what = this instanceof LazyEvent ? 'The event' : "The query's input";
      const start = text.length > 60 ? `${text.slice(0, 60).toWellFormed()}…` : text;
      throw new SyntaxError(`${what} is not JSON (${(cause as Error).message}): ${start}`, { cause });
    }
  }
}

/** Asks the host only on demand, and once, so that a view pays for no field that it leaves alone. */
export class LazyEvent extends LazyBody implements Event {
  #host: EventHost | undefined;
  #metadata: ReturnType<EventHost['metadata']> | undefined;
  #headers: Event['headers'] | undefined;

  constructor(bytes: Uint8Array, host: EventHost) {
    super(bytes);
    this.#host = host;
  }

  get sequence(): number {
    return Number(this.#fetched().sequence);
  }

  get timestamp(): number {
    return Number(this.#fetched().timestamp);
  }

  get type(): string | undefined {
    return this.#fetched().eventType ?? undefined;
  }

  get headers(): Event['headers'] {
    return (this.#headers ??= Object.fromEntries(this.#reachHost().headers()));
  }

  /** From now on the host would describe another event. */
  expire(): void {
    this.#host = undefined;
  }

  /** What `console.log` shows. */
  toJSON() {
    const { sequence, timestamp, type, headers, text } = this;
    return { sequence, timestamp, type, headers, text };
  }

  #fetched() {
    return (this.#metadata ??= this.#reachHost().metadata());
  }

  #reachHost(): EventHost {
    if (this.#host) return this.#host;
    throw new Error('An event was read after its `apply`. Keep its fields, not the event itself.');
  }
}
