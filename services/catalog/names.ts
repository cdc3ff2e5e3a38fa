import { invalid } from '../common/errors.ts';
import { limits } from '../common/limits.ts';

export const isUuid = (text: string) => /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i.test(text);

export const isViewName = (text: string) => /^[A-Za-z0-9][A-Za-z0-9._-]{0,127}$/.test(text);

/** The rule for all text that a user gives to the catalog. */
function faultOfText(text: string): string | undefined {
  const bytes = Buffer.byteLength(text);
  if (bytes > limits.logNameBytesMax)
    return `is ${bytes} bytes long, and the limit is ${limits.logNameBytesMax}`;
  if (!text.isWellFormed()) return 'is not valid Unicode';
  return /\p{Cc}/u.test(text) ? 'holds a control character' : undefined;
}

function faultOfLogName(name: string): string | undefined {
  if (name === '') return 'is empty';
  if (name === '.' || name === '..') return 'cannot be "." or ".."';
  return isUuid(name) ? 'cannot be shaped like a UUID, since ids are' : faultOfText(name);
}

export const isLogName = (name: string) => faultOfLogName(name) === undefined;

export function checkText(what: string, text: string): void {
  const fault = faultOfText(text);
  if (fault) throw invalid(`${what} ${fault}.`);
}

export function checkLogName(name: string): void {
  const fault = faultOfLogName(name);
  if (fault) throw invalid(`The log's name ${fault}.`);
}

export function checkViewName(name: string, whose: 'view' | 'consumer' | 'record' = 'view'): void {
  if (isViewName(name)) return;
  throw invalid(
    `A ${whose}'s name is 1 to 128 of A-Z, a-z, 0-9, ".", "_" and "-", and starts with a letter or digit.`,
  );
}
