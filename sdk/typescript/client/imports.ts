import { listAll, type ListOptions } from './listing.ts';
import { segment } from './naming.ts';
import type { ImportInfo } from './records.ts';
import type { CallOptions, Transport } from './transport.ts';

/** The records with which `viewfold import` goes on after an interruption. */
export class Imports {
  readonly #transport: Transport;
  readonly #path: string;

  constructor(transport: Transport, logPath: string) {
    this.#transport = transport;
    this.#path = `${logPath}/imports`;
  }

  list(options: ListOptions = {}): Promise<ImportInfo[]> {
    return listAll<ImportInfo>(this.#transport, this.#path, ({ name }) => name, options);
  }

  /** Fails with `already_exists` unless the revision is the next one, which is 1 for a new name. */
  async save(name: string, revision: number, progress: string, { signal }: CallOptions = {}): Promise<void> {
    const path = `${this.#path}/${segment("A record's name", name)}`;
    await this.#transport.json({
      method: 'PUT',
      path,
      kind: 'idempotent',
      json: { revision, progress },
      signal,
    });
  }
}
