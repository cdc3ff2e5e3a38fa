import pino, { type Logger } from 'pino';

export type { Logger };

/** JSON lines on stderr. Stdout is kept for a command's result. */
export function createLogger(level: string): Logger {
  return pino(
    {
      level,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      serializers: { err: describeError },
    },
    pino.destination({ dest: 2, sync: true }),
  );
}

/** Names the fields to keep, because libraries hang clients, URLs and row values on their errors. */
function describeError(error: unknown, depth = 0): unknown {
  if (!(error instanceof Error)) return String(error);
  const { name, message, stack, cause } = error;
  const code = 'code' in error ? error.code : undefined;
  return {
    name,
    code,
    message,
    stack,
    cause: cause && depth < 3 ? describeError(cause, depth + 1) : undefined,
  };
}
