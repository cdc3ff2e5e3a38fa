import { listAll, type ListOptions } from './listing.ts';
import { segment } from './naming.ts';
import type { Key, KeySettings, NewKey } from './records.ts';
import type { CallOptions, Transport } from './transport.ts';

export interface RevokeOptions extends CallOptions {
  /** Also the keys that it made, those that they made, and so on. The key that asks is spared. */
  descendants?: boolean;
}

/** With `descendants`, the ids of all revoked keys. Undefined if the answer that listed them was lost. */
export async function revokeKey(
  transport: Transport,
  keysPath: string,
  apiKeyId: string,
  options: RevokeOptions,
) {
  const path = `${keysPath}/${segment("A key's id", apiKeyId)}`;
  const query = options.descendants ? { descendants: true } : undefined;
  return (await transport.remove<{ revoked?: string[] }>(path, options.signal, query))?.revoked;
}

/** A tenant's API keys. Only an owner reaches them, though any key may revoke itself. */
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
  revoke(apiKeyId: string, options: RevokeOptions & { descendants: true }): Promise<string[] | undefined>;
  revoke(apiKeyId: string, options?: RevokeOptions): Promise<void>;
  revoke(apiKeyId: string, options: RevokeOptions = {}): Promise<unknown> {
    return revokeKey(this.#transport, '/keys', apiKeyId, options);
  }
}
