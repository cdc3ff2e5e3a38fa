import { invalid } from './failures.ts';
import type { CallOptions, Transport } from './transport.ts';

export interface ListOptions extends CallOptions {
  /** Only the names that start with this. */
  prefix?: string;
  /** A name or an id. */
  startAfter?: string;
  /** All by default. */
  limit?: number;
}

const pageItemsMax = 1_000;

/** Reads a list page by page. Its items are in the field that is named like the last step of its path. */
export async function listAll<Item>(
  transport: Transport,
  path: string,
  cursorOf: (item: Item) => string,
  { signal, limit = Infinity, ...query }: ListOptions,
): Promise<Item[]> {
  if (!(limit >= 1)) throw invalid('limit must be at least 1.');
  const items: Item[] = [];
  for (let more = true; more && items.length < limit;) {
    const page = await transport.record<Record<string, Item[]> & { hasMore: boolean }>({
      method: 'GET',
      path,
      kind: 'read',
      query: { ...query, limit: Math.min(limit - items.length, pageItemsMax) },
      signal,
    });
    items.push(...page[path.split('/').at(-1)!]!);
    if (items.length > 0) query.startAfter = cursorOf(items.at(-1)!);
    more = page.hasMore;
  }
  return items;
}
