import { unavailable } from '../common/errors.ts';
import { limits } from '../common/limits.ts';

/**
 * For lookups that anyone can cause. One read runs at a time, and serves all who asked before it began.
 * So a flood takes one connection, and nobody waits for more than two reads or is turned away for it.
 */
export function gathering<T>(read: (names: string[]) => Promise<Map<string, T>>) {
  let last: Promise<unknown> = Promise.resolve();
  let next: { names: Set<string>; found: Promise<Map<string, T>> } | undefined;
  return async (name: string): Promise<T | undefined> => {
    if (!next) {
      const names = new Set<string>();
      const found = last.then(() => {
        next = undefined;
        return read([...names]);
      });
      last = found.catch(() => {});
      next = { names, found };
    }
    if (next.names.size >= limits.gateway.gatheredLookupsMax)
      throw unavailable('The catalog is overloaded. Try again.');
    next.names.add(name);
    return (await next.found).get(name);
  };
}
