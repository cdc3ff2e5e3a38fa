import { invalid, tooLarge } from './errors.ts';
import { limits } from './limits.ts';

const word = String.raw`[^\s\p{Cc}.*>,]+`;
const eventType = new RegExp(`^${word}(\\.${word})*$`, 'u');
const filter = new RegExp(`^((${word}|\\*)\\.)*(${word}|\\*|>)$`, 'u');

export const isEventType = (text: string) => eventType.test(text);

/** Checks type filters, which come as a list or with commas between them. */
export function parseFilters(given: string | string[] | undefined): string[] | undefined {
  if (given === undefined) return undefined;
  const filters = (typeof given === 'string' ? given.split(',') : given).map((text) => text.trim());
  if (filters.length > limits.typeFiltersMax) throw tooLarge('types', limits.typeFiltersMax, 'filters');
  if (Buffer.byteLength(filters.join('')) > limits.typeFilterBytesMax)
    throw tooLarge('types', limits.typeFilterBytesMax);
  const bad = filters.length === 0 ? '' : filters.find((text) => !filter.test(text));
  if (bad === undefined) return filters;
  throw invalid(
    `${JSON.stringify(bad)} is no type filter. Give dotted words, with * for one word and a last > for the rest, such as order.*`,
  );
}

export type TypeMatcher = (type: string | undefined) => boolean;

/** Without filters everything matches. With them, an event without a type never does. */
export function matcherOf(filters: string[] | undefined): TypeMatcher {
  if (!filters) return () => true;
  const patterns = filters.map((text) => text.split('.'));
  let last: { type: string | undefined; matches: boolean } = { type: undefined, matches: false };
  return (type) => {
    if (type === last.type) return last.matches;
    const words = type?.split('.') ?? [];
    last = { type, matches: patterns.some((pattern) => fits(pattern, words)) };
    return last.matches;
  };
}

function fits(pattern: string[], words: string[]): boolean {
  const open = pattern.at(-1) === '>';
  if (open ? words.length < pattern.length : words.length !== pattern.length) return false;
  return pattern.every((part, index) => part === '>' || part === '*' || part === words[index]);
}
