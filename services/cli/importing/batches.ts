import { MiB } from '../../common/limits.ts';
import type { FileEvent } from '../../files/file-event.ts';

const batchEventsMax = 10_000;
/** As JSON a batch can be six times its length, and must stay within the server's 10 MiB. */
const batchLengthMax = MiB;
/** What a slow pipe has given is stored after this long. */
const lingerMs = 500;

function lengthOf({ body, type = '', headers }: FileEvent): number {
  return body.length + type.length + (headers ? JSON.stringify(headers).length : 0);
}

/** Regroups events for sending. When reading fails, the events before the failure still come. */
export async function* batchesOf(
  groups: AsyncIterable<FileEvent[]>,
  /** The size of the first batch, when it must be the same as in an earlier run. */
  firstEvents?: number,
): AsyncGenerator<FileEvent[], void> {
  const source = groups[Symbol.asyncIterator]();
  const batch: FileEvent[] = [];
  let [length, begunAtMs, exact] = [0, 0, firstEvents];
  const take = () => {
    [length, exact] = [0, undefined];
    return batch.splice(0);
  };
  for (;;) {
    const next = source.next();
    const lingering = batch.length > 0 && exact === undefined;
    if (lingering && !(await settlesWithin(next, begunAtMs + lingerMs - performance.now()))) yield take();
    let result: IteratorResult<FileEvent[]> | undefined;
    try {
      result = await next;
    } finally {
      if (batch.length > 0 && result?.done !== false) yield take();
    }
    if (result.done) return;
    for (const event of result.value) {
      const own = lengthOf(event);
      if (batch.length > 0 && length + own > batchLengthMax) yield take();
      if (batch.push(event) === 1) begunAtMs = performance.now();
      length += own;
      if (batch.length === (exact ?? batchEventsMax)) yield take();
    }
  }
}

function settlesWithin(work: Promise<unknown>, ms: number): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, Math.max(0, ms), false);
    const settled = () => {
      clearTimeout(timer);
      resolve(true);
    };
    work.then(settled, settled);
  });
}
