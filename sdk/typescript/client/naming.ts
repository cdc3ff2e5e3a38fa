/** The API's names are snake_case, and the SDK's are camelCase. */
import { invalid } from './failures.ts';

export const toCamelCase = (value: unknown): unknown =>
  renamed(value, (name) => name.replace(/_(\w)/g, (_, letter: string) => letter.toUpperCase()));

export const toSnakeCase = (value: unknown): unknown =>
  renamed(value, (name) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`));

function renamed(value: unknown, rename: (name: string) => string): unknown {
  if (Array.isArray(value)) return value.map((item) => renamed(item, rename));
  // JSON would make it null, which to the API means "never".
  if (value instanceof Date && Number.isNaN(value.getTime())) throw invalid('The date is not valid.');
  if (typeof value === 'number' && !Number.isFinite(value)) throw invalid(`Give a number, not ${value}.`);
  if (value instanceof Date) return value.toISOString();
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(
    // The names inside a JSON Schema are its author's.
    Object.entries(value).map(([name, field]) => [
      rename(name),
      name === 'schema' ? field : renamed(field, rename),
    ]),
  );
}

/** A name as one step of a path. A URL would swallow the ones refused here, and reach another route. */
export function segment(what: string, name: string): string {
  if (typeof name !== 'string' || ['', '.', '..'].includes(name) || !name.isWellFormed())
    throw invalid(`${what} cannot be ${JSON.stringify(name)}.`);
  return encodeURIComponent(name);
}

/** Like the server, the SDK never ignores a typing mistake. */
export function refuseUnknown(rest: object, what = 'option'): void {
  const [name] = Object.keys(rest);
  if (name !== undefined) throw invalid(`There is no ${what} ${JSON.stringify(name)}.`);
}
