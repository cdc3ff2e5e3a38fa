import { listAll, type ListOptions } from './listing.ts';
import { segment } from './naming.ts';
import type { Key, KeySettings, NewKey } from './records.ts';
import type { CallOptions, Transport } from './transport.ts';

/** A tenant's API keys. Only an owner reaches them. */
export class Keys {
  readonly #transport: Transport;

  constructor(transport: Transport) {
    this.#transport = transport;
  }

  create(name: string, { signal, ...settings }: KeySettings & CallOptions = {}): Promise<NewKey> {
    const json = { ...settings, name };
    return this.#transport.record({ method: 'POST', path: '/keys', kind: 'once', json, signal });
  }

  list(options: ListOptions = {}): Promise<Key[]> {
    return listAll<Key>(this.#transport, '/keys', (key) => key.apiKeyId, options);
  }

  /** The key and its tokens stop working within 2 s. */
  async revoke(apiKeyId: string, { signal }: CallOptions = {}): Promise<void> {
    await this.#transport.remove(`/keys/${segment("A key's id", apiKeyId)}`, signal);
  }
}
