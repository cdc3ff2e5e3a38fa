/** Events for a view that runs without a server. */
import { CommandError } from '../../common/errors.ts';
import { isEventType } from '../../common/event-types.ts';
import { limits } from '../../common/limits.ts';
import { emptyHead, encodeFrame, type NewRun } from '../../log/frame.ts';

export interface TestEvent {
  body: Uint8Array;
  type?: string | undefined;
  headers?: Record<string, string> | undefined;
  timestamp?: number | undefined;
  /** What a message calls it, such as "events.ndjson, line 3". */
  place: string;
}

export interface TestFrame {
  first: number;
  last: number;
  bytes: Buffer;
}

/** Fixed, so that a test gives the same answers every day. */
const firstTimestamp = Date.UTC(2026, 0, 1);
const stepMs = 1_000;
const frameEventsMax = 1_000;

/** Numbers the events from 1, and refuses those that a log would. */
export function framesOf(events: TestEvent[]): TestFrame[] {
  const frames: TestFrame[] = [];
  let runs: NewRun[] = [];
  let bytes = 0;
  let previous: number | undefined;
  events.forEach((event, index) => {
    const { body, type, headers } = event;
    const timestamp = event.timestamp ?? (previous === undefined ? firstTimestamp : previous + stepMs);
    check(event, timestamp, previous ?? 0);
    previous = timestamp;
    runs.push({ timestamp, type, headers: headers && Object.entries(headers), bodies: [body] });
    bytes += body.length;
    if (runs.length < frameEventsMax && bytes < limits.frameBytesTarget && index < events.length - 1) return;
    const head = { ...emptyHead, nextSequence: index + 2, lastTimestamp: timestamp };
    frames.push({ first: index + 2 - runs.length, last: index + 1, bytes: encodeFrame(head, runs) });
    [runs, bytes] = [[], 0];
  });
  return frames;
}

function check({ body, type, headers, place }: TestEvent, timestamp: number, previous: number): void {
  const refuse = (problem: string) => new CommandError(`${place}: ${problem}.`);
  if (body.length > limits.eventBytesMax)
    throw refuse(`the event is over the limit of ${limits.eventBytesMax} bytes`);
  if (type !== undefined && !(typeof type === 'string' && isEventType(type)))
    throw refuse(`the type ${JSON.stringify(type)} is not dotted words such as order.paid`);
  if (headers !== undefined && !isTextRecord(headers))
    throw refuse('the headers must be an object whose values are text');
  if (!Number.isSafeInteger(timestamp) || timestamp < 0)
    throw refuse('the timestamp must be a date, or whole milliseconds since 1970');
  if (timestamp < previous) throw refuse('the timestamp is earlier than that of the event before');
}

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

const isTextRecord = (value: unknown) =>
  isRecord(value) && Object.values(value).every((item) => typeof item === 'string');
