/** Shorthands for the routes of one log and of one view. */
import { randomUUID } from 'node:crypto';
import { guest } from './guests.ts';
import { ok, type Client, type Headers } from './http.ts';

export type TestLog = ReturnType<typeof logAt>;
export type TestView = ReturnType<typeof viewAt>;

export async function newLog(client: Client, name = `log-${randomUUID()}`, settings = {}) {
  const { log_id: id } = await ok(client.post('/logs', { name, ...settings }));
  return logAt(client, name, id);
}

export function logAt(client: Client, name: string, id = '') {
  const path = `/logs/${encodeURIComponent(name)}`;
  return {
    id,
    name,
    path,
    client,
    at: (gateway: { url: string }) => logAt(client.at(gateway), name, id),
    append: (body?: unknown, headers?: Headers) => client.post(`${path}/append`, body, headers),
    batch: (body: unknown, headers?: Headers, query = '') =>
      client.post(`${path}/append_batch${query}`, body, headers),
    lastSequence: async (): Promise<number> => (await ok(client.get(path))).last_sequence,
    async events() {
      const events = [];
      for (;;) {
        const page = await ok(client.get(`${path}/events?limit=10000&from=${events.length + 1}`));
        events.push(...page.events);
        if (page.next_sequence > page.last_sequence) return events;
      }
    },
    async bodies(): Promise<string[]> {
      return (await this.events()).map(({ body }) => body);
    },
    /** Deploys the guest of that name, or these bytes. */
    async deploy(
      component: string | Buffer,
      { name = typeof component === 'string' ? component : 'view', query = '' } = {},
    ) {
      const bytes = typeof component === 'string' ? await guest(component) : component;
      await ok(client.post(`${path}/views/${name}${query}`, bytes));
      return viewAt(client, `${path}/views/${name}`);
    },
  };
}

export function viewAt(client: Client, path: string) {
  const query = (options = '', input?: unknown) =>
    client.post(`${path}/query${options && '?'}${options}`, input);
  return {
    path,
    query,
    at: (gateway: { url: string }) => viewAt(client.at(gateway), path),
    /** The JSON answer once the view has reached `after`, however busy the machine is. */
    answer: (after: number | 'latest', input?: unknown) =>
      ok(query(`after=${after}&timeout_ms=60000`, input)),
    /** Puts the guest of that name, or these bytes, in its place. */
    replace: async (component: string | Buffer, options = '') =>
      client.put(`${path}?${options}`, typeof component === 'string' ? await guest(component) : component),
    stats: () => ok(client.get(`${path}/stats`)),
    control: (action: string, body?: unknown) => client.post(`${path}/${action}`, body),
  };
}

/** What the `chain` guest answers after these events. */
export function chainOf(bodies: (string | Uint8Array)[], { count, hash } = { count: 0, hash: 0x811c9dc5 }) {
  for (const body of bodies) {
    for (const byte of [...Buffer.from(body), 0x0a]) hash = Math.imul(hash ^ byte, 0x01000193) >>> 0;
  }
  return { count: count + bodies.length, hash };
}

export const range = (count: number, first = 1) => Array.from({ length: count }, (_, index) => first + index);

export const ascending = (numbers: number[]) => numbers.toSorted((a, b) => a - b);
