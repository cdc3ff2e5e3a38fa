import { createHash } from 'node:crypto';

export interface Content {
  body: string | Uint8Array;
  type?: string | null | undefined;
  headers?: Record<string, string> | undefined;
}

/** A running hash of events. It is the same for the events of a file and for those that the log gives back. */
export class Digest {
  count = 0;

  constructor(private readonly hash = createHash('sha256')) {}

  static of(events: Content[]): string {
    const digest = new Digest();
    for (const event of events) digest.add(event);
    return digest.value;
  }

  add({ body, type, headers }: Content): void {
    const pairs = headers ? Object.entries(headers).sort(([a], [b]) => (a < b ? -1 : 1)) : [];
    const start = `${Buffer.byteLength(body)} ${type ?? ''} ${pairs.length > 0 ? JSON.stringify(pairs) : ''}\n`;
    if (typeof body === 'string') this.hash.update(start + body);
    else this.hash.update(start).update(body);
    this.count++;
  }

  copy(): Digest {
    return Object.assign(new Digest(this.hash.copy()), { count: this.count });
  }

  get value(): string {
    return this.hash.copy().digest('hex').slice(0, 32);
  }
}
