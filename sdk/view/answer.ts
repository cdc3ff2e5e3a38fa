import { kindOf } from './kinds.ts';

const encoder = new TextEncoder();

/** Plain JSON would turn most of these into `{}` without a word. */
function plainly(_key: string, value: unknown): unknown {
  if (typeof value === 'bigint') return value.toString();
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  if (value instanceof Map) {
    for (const key of value.keys()) if (typeof key === 'object') return [...value];
    return Object.fromEntries(value);
  }
  if (Symbol.iterator in value) return [...(value as Iterable<unknown>)];
  if (value instanceof Promise) throw new TypeError(`An answer cannot hold ${kindOf(value)}.`);
  return value;
}

export function encodeAnswer(answer: unknown): Uint8Array {
  return answer instanceof Uint8Array ? answer : encoder.encode(JSON.stringify(answer, plainly) ?? 'null');
}
