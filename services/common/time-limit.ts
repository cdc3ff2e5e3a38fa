import { createContext, Script } from 'node:vm';

const slot: { body?: () => void } = createContext({});
const callBody = new Script('body()');

/**
 * Runs `body` and returns true, or stops it wherever it is after `limitMs` and returns false; not even its
 * `finally` blocks run then. Each use starts a thread, so it is too slow to wrap around a single event.
 */
export function runWithin(limitMs: number, body: () => void): boolean {
  slot.body = body;
  try {
    callBody.runInContext(slot, { timeout: Math.ceil(limitMs) });
    return true;
  } catch (error) {
    // This error belongs to the script's context, so it is no `instanceof Error` here.
    if ((error as { code?: unknown }).code === 'ERR_SCRIPT_EXECUTION_TIMEOUT') return false;
    throw error;
  } finally {
    slot.body = undefined;
  }
}
