import { listAll, type ListOptions } from './listing.ts';
import { refuseUnknown, segment } from './naming.ts';
import { bytesOf, type Body } from './payload.ts';
import type { Compatibility, SchemaAdded, SchemaVersion } from './records.ts';
import type { CallOptions, Transport } from './transport.ts';

/** A log's JSON Schemas, by event type. */
export class Schemas {
  readonly #transport: Transport;
  readonly #path: string;

  constructor(transport: Transport, logPath: string) {
    this.#transport = transport;
    this.#path = `${logPath}/schemas`;
  }

  /** Adds a version, unless this is the newest already. The schema is a JSON value, or its text. */
  async add(
    type: string,
    schema: Body,
    { signal, ...query }: { compatibility?: Compatibility } & CallOptions = {},
  ): Promise<SchemaAdded> {
    const call = { method: 'POST', path: this.#pathOf(type), kind: 'idempotent', query, signal } as const;
    const added = await this.#transport.record<SchemaAdded>({ ...call, body: bytesOf(schema) });
    return { version: added.version, duplicate: added.duplicate === true };
  }

  /** The newest version of each type. */
  list(options: ListOptions = {}): Promise<SchemaVersion[]> {
    return listAll<SchemaVersion>(this.#transport, this.#path, ({ type }) => type, options);
  }

  /** Oldest first. */
  async versions(type: string, { signal, ...rest }: CallOptions = {}): Promise<SchemaVersion[]> {
    refuseUnknown(rest);
    const call = { method: 'GET', path: this.#pathOf(type), kind: 'read', signal } as const;
    return (await this.#transport.record<{ versions: SchemaVersion[] }>(call)).versions;
  }

  /** Deletes all versions, or with `before` the older ones below it. */
  async delete(type: string, { signal, ...query }: { before?: number } & CallOptions = {}): Promise<void> {
    await this.#transport.json({ method: 'DELETE', path: this.#pathOf(type), kind: 'once', query, signal });
  }

  #pathOf(type: string): string {
    return `${this.#path}/${segment('An event type', type)}`;
  }
}
