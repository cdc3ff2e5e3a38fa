/** What must work before the faults, and again once they are healed. */
import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { messageOf } from '../../services/common/errors.ts';
import { sleep } from '../../services/common/waiting.ts';
import { guest } from '../support/guests.ts';
import type { Client } from '../support/http.ts';
import { logAt } from '../support/logs.ts';
import { nodeNames, type Cluster } from './cluster.ts';
import type { LoggedEvent, Request } from './history.ts';
import { viewName, type Recorder } from './recorder.ts';

/** Repeats `step` until it does not throw. */
export async function eventually<T>(what: string, signal: AbortSignal, step: () => Promise<T>): Promise<T> {
  for (const deadlineMs = performance.now() + 90_000; ; await sleep(100)) {
    try {
      return await step();
    } catch (cause) {
      if (signal.aborted || performance.now() > deadlineMs) {
        throw new Error(`Could not ${what}: ${messageOf(cause)}`, { cause });
      }
    }
  }
}

export async function createLogWithView(client: Client, log: string, signal: AbortSignal): Promise<void> {
  const create = (path: string, body?: Buffer) =>
    eventually(`create ${path}`, signal, async () => {
      const { status, json, text } = await client.post(path, body);
      if (status !== 200 && json?.code !== 'already_exists') throw new Error(text);
    });
  await create(`/logs/${encodeURIComponent(log)}`);
  await create(`/logs/${encodeURIComponent(log)}/views/${viewName}`, await guest('chain'));
}

/** Every gateway appends to every log, and gets an answer from its view that includes the append. */
export async function demandService(recorder: Recorder, logs: string[], signal: AbortSignal): Promise<void> {
  const demands = [...recorder.gateways.keys()].flatMap((gateway) =>
    logs.map(async (log) => {
      const demand = (request: Request) =>
        eventually(`${request.type} on ${log} at ${gateway}`, signal, async () => {
          const reply = await recorder.send('recovery', gateway, log, request);
          if (reply.status !== 200) throw new Error(JSON.stringify(reply));
        });
      const key = randomUUID();
      await demand({ type: 'append', bodies: [key], key });
      await demand({ type: 'query', after: 'latest' });
    }),
  );
  await Promise.all(demands);
}

/** Each worker serves all views alone, since the others could hide one that has stopped working. */
export async function demandEachWorker(
  cluster: Cluster,
  recorder: Recorder,
  logs: string[],
  signal: AbortSignal,
) {
  for (const worker of nodeNames.worker) {
    const others = nodeNames.worker
      .filter((other) => other !== worker)
      .map((other) => cluster.process(other));
    for (const other of others) other.pause();
    await demandService(recorder, logs, signal).catch((cause: unknown) => {
      throw new Error(`With only ${worker}: ${messageOf(cause)}`, { cause });
    });
    for (const other of others) other.resume();
  }
}

/** A log's events, once every gateway gives the same. */
export function readAgreed({ gateways }: Recorder, log: string, signal: AbortSignal): Promise<LoggedEvent[]> {
  return eventually(`read ${log}`, signal, async () => {
    const [first, ...rest] = await Promise.all(
      [...gateways.values()].map((client) => logAt(client, log).events()),
    );
    if (!rest.every((events) => isDeepStrictEqual(events, first))) throw new Error('the gateways disagree');
    return first!.map(({ sequence, body }) => ({ sequence, body }));
  });
}
