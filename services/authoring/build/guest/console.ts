/** A small `console` for QuickJS, which has none. */

export type Write = (stream: 'stdout' | 'stderr', text: string) => void;

function plainly(_key: string, value: unknown): unknown {
  if (typeof value === 'bigint') return `${value}n`;
  if (value instanceof Map || value instanceof Set || value instanceof Uint8Array) return [...value];
  return value;
}

export function show(value: unknown): string {
  if (value instanceof Error) return `${String(value)}\n${value.stack ?? ''}`.trimEnd();
  if (typeof value === 'string') return value;
  if (typeof value === 'number' || typeof value === 'bigint' || typeof value === 'symbol')
    return value.toString();
  if (typeof value === 'function') return `[function ${value.name}]`;
  try {
    return JSON.stringify(value, plainly) ?? 'undefined';
  } catch {
    // A cycle must not turn a log line into a trap.
    return Object.prototype.toString.call(value);
  }
}

export function createConsole(write: Write) {
  const printTo =
    (stream: Parameters<Write>[0]) =>
    (...values: unknown[]) =>
      write(stream, `${values.map(show).join(' ')}\n`);
  const log = printTo('stdout');
  const error = printTo('stderr');
  const assert = (holds: unknown, ...values: unknown[]) => {
    if (!holds) error('Assertion failed:', ...values);
  };
  return { log, info: log, debug: log, dir: log, table: log, error, warn: error, trace: error, assert };
}
