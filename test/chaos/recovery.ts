/** What must work before the faults, and again once they are healed. */
import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { messageOf } from '../../services/common/errors.ts';
import { ok, type Client } from '../support/http.ts';
import { cast, trimmed } from './cast.ts';
import { numbered } from './clients.ts';
import { nodeNames, type Cluster } from './cluster.ts';
import { eventually } from './eventually.ts';
import { ofType, partsOf, succeeded, type FinalLog, type LoggedEvent, type Request } from './history.ts';
import { componentOf, logPath, viewPath } from './native.ts';
import { Recorder } from './recorder.ts';
import { createBasin, s2Name } from './s2.ts';

/** Creates the tenants, and the logs that last the whole run. */
export async function setUp({ gateways }: Cluster, signal: AbortSignal): Promise<Recorder> {
  const [admin] = gateways.values();
  const keys = new Map<string, string>();
  for (const name of new Set(Object.keys(cast).map((log) => partsOf(log).tenant))) {
    const tenant = await eventually('create a tenant', signal, () =>
      ok(admin!.post('/admin/tenants', { name })),
    );
    keys.set(name, tenant.api_key);
  }
  await Promise.all([componentOf(1), componentOf(2)]);
  const recorder = new Recorder(gateways, keys);
  const logs = Object.keys(cast).filter((log) => !cast[log]!.transient);
  await Promise.all(logs.map((log) => createLogWithView(recorder, recorder.gateways[0]!, log, signal)));
  return recorder;
}

export async function createLogWithView(
  recorder: Recorder,
  gateway: string,
  log: string,
  signal: AbortSignal,
) {
  const client = recorder.clientOf(gateway, log);
  const { name } = partsOf(log);
  const create = (path: string, body?: unknown) =>
    eventually(`create ${path} for ${log}`, signal, async () => {
      const { status, json, text } = await client.post(path, body);
      if (status !== 200 && json?.code !== 'already_exists') throw new Error(text);
    });
  const { windowMs, maxEvents } = cast[log] ?? {};
  if (name === s2Name) await eventually('create a basin', signal, () => createBasin(client));
  await create(logPath(name), {
    duplicate_window_secs: windowMs && windowMs / 1000,
    retention: maxEvents && { max_events: maxEvents },
  });
  await create(viewPath(name), await componentOf(1));
  const { log_id: id } = await eventually(`describe ${log}`, signal, () => ok(client.get(logPath(name))));
  recorder.ids.set(log, id);
}

/** Sends what `requestOf` gives until it is answered with one of `statuses`. */
function demand(
  recorder: Recorder,
  [gateway, log]: [string, string],
  signal: AbortSignal,
  requestOf: () => Request,
  statuses = [200],
) {
  return eventually(`${requestOf().type} on ${log} at ${gateway}`, signal, async () => {
    const reply = await recorder.send('recovery', gateway, log, requestOf());
    if (!statuses.includes(reply.status!)) throw new Error(JSON.stringify(reply));
    return reply;
  });
}

/** Every gateway appends to every log, and gets an answer from its view that includes the append. */
export async function demandService(recorder: Recorder, logs: string[], signal: AbortSignal): Promise<void> {
  const demands = recorder.gateways.flatMap((gateway) =>
    logs.map(async (log) => {
      const key = randomUUID();
      await demand(recorder, [gateway, log], signal, () =>
        trimmed.includes(log)
          ? numbered(log, recorder.lastShown(log))
          : { type: 'append', bodies: [key], key },
      );
      await demand(recorder, [gateway, log], signal, () => ({ type: 'query', after: 'latest' }));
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

/** Asks each gateway for every log that has been created and deleted. */
export async function seekDeleted(recorder: Recorder, signal: AbortSignal): Promise<void> {
  const created = ofType(recorder.operations, 'create').filter(succeeded);
  const seeks = created.flatMap(({ log, reply }) =>
    recorder.gateways.map((gateway) =>
      demand(recorder, [gateway, log], signal, () => ({ type: 'seek deleted', id: reply.id! }), [200, 404]),
    ),
  );
  await Promise.all(seeks);
}

/** A log and its view, once retention and replacements have come to rest and every gateway gives the same. */
export async function finalLogOf(recorder: Recorder, log: string, signal: AbortSignal): Promise<FinalLog> {
  const { maxEvents, windowMs } = cast[log] ?? {};
  const found = await eventually(`read ${log}`, signal, async () => {
    const [first, ...rest] = await Promise.all(
      recorder.gateways.map((gateway) => look(recorder.clientOf(gateway, log), partsOf(log).name)),
    );
    if (!rest.every((other) => isDeepStrictEqual(other, first))) throw new Error('the gateways disagree');
    if (first!.events.length > (maxEvents ?? Infinity)) throw new Error('retention has not trimmed it');
    return first!;
  });
  const at = recorder.lastShown(log);
  const place: [string, string] = [recorder.gateways[0]!, log];
  // This answer comes from what is stored, which after a purge is all that is left of the trimmed events.
  if (trimmed.includes(log)) await demand(recorder, place, signal, () => ({ type: 'query', at }));
  const { edition } = await demand(recorder, place, signal, () => ({ type: 'query', after: 'latest' }));
  return { ...found, maxEvents, windowMs, edition };
}

async function look(client: Client, name: string) {
  const { first_sequence: firstSequence } = await ok(client.get(logPath(name)));
  const events: LoggedEvent[] = [];
  for (let from = firstSequence, last = Infinity; from <= last;) {
    const page = await ok(client.get(`${logPath(name)}/events?limit=10000&from=${from}`));
    events.push(...page.events.map(({ sequence, body }) => ({ sequence, body })));
    [from, last] = [page.next_sequence, page.last_sequence];
  }
  // The list is from the catalog, and the stats are from the gateway's cache.
  const { views } = await ok(client.get(`${logPath(name)}/views`));
  const { version } = await ok(client.get(`${viewPath(name)}/stats`));
  if (views[0].pending_version !== null || views[0].version !== version)
    throw new Error(`a version has not taken over: ${JSON.stringify(views[0])}`);
  return { firstSequence, events, version };
}
