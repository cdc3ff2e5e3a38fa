/** The values that several routes read from a URL or a header. */
import type { FastifyRequest } from 'fastify';
import { invalid } from '../../common/errors.ts';
import { parseIsoTime } from '../../common/time.ts';

const isWhole = (text: string) => /^\d+$/.test(text) && Number.isSafeInteger(+text);

export function timeOf(name: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  const timeMs = isWhole(text) ? +text : parseIsoTime(text);
  if (timeMs !== undefined) return timeMs;
  throw invalid(
    `${name} must be a time in ISO 8601, such as 2030-01-31T12:00:00Z, or in epoch milliseconds.`,
  );
}

/** The sequence at which a client of server-sent events was cut off. */
export function lastEventIdOf({ headers }: FastifyRequest): number | undefined {
  const text = headers['last-event-id']?.toString();
  if (!text) return undefined;
  if (isWhole(text)) return +text;
  throw invalid('Last-Event-ID must be a sequence.');
}
