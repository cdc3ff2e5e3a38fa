/** Describes a log in AsyncAPI 3. Its operations are Viewfold's: it receives appends, and sends to readers. */
import type { Log } from '../../catalog/logs.ts';
import type { Jobs } from '../../schemas/jobs.ts';

type Translate = (job: Parameters<Jobs['describe']>[0]) => Promise<string>;

const otherEvents = {
  title: 'Any other event',
  summary: 'An event without a type, or of a type without a schema. Its body may be any bytes.',
  contentType: 'application/octet-stream',
  payload: { type: 'string', format: 'binary' },
};

/** As JSON text, so that the payloads need not be parsed here. */
export async function asyncApiOf(log: Log, server: { host: string; protocol: string }, translate: Translate) {
  const messages = new Map<string, object>();
  const payloads: string[] = [];
  for (const { type, version, compatibility, document } of log.schemas?.values() ?? []) {
    const key = freeKey(type, messages);
    const address = `#/components/schemas/${key}`;
    payloads.push(`"${key}":${await translate({ document, address })}`);
    messages.set(key, {
      name: type,
      contentType: 'application/json',
      headers: { type: 'object', properties: { 'Event-Type': { type: 'string', const: type } } },
      payload: { $ref: address },
      'x-schema-version': version,
      'x-compatibility': compatibility,
    });
  }
  messages.set(freeKey('other', messages), otherEvents);

  const keys = [...messages.keys()];
  const channel = (route: string, description: string) => ({
    address: `/logs/${encodeURIComponent(log.name)}/${route}`,
    description,
    messages: Object.fromEntries(keys.map((key) => [key, { $ref: `#/components/messages/${key}` }])),
  });
  const operation = (action: string, name: string, method: string) => ({
    action,
    channel: { $ref: `#/channels/${name}` },
    bindings: { http: { method } },
  });
  const outline = JSON.stringify({
    asyncapi: '3.0.0',
    id: `urn:uuid:${log.id}`,
    info: { title: log.name, version: `${log.schemaGeneration}`, description: 'An event log in Viewfold.' },
    servers: { gateway: { ...server, security: [{ $ref: '#/components/securitySchemes/bearer' }] } },
    channels: {
      append: channel('append', "The request's body is the event's."),
      events: channel(
        'events',
        'Pages, NDJSON or server-sent events. Each event has its payload as text in `body`, or in `data` with `format=cloudevents`.',
      ),
    },
    operations: { append: operation('receive', 'append', 'POST'), read: operation('send', 'events', 'GET') },
    components: {
      securitySchemes: { bearer: { type: 'http', scheme: 'bearer', description: 'A token or an API key.' } },
      messages: Object.fromEntries(messages),
    },
  });
  return `${outline.slice(0, -'}}'.length)},"schemas":{${payloads.join()}}}}`;
}

/** Keys take few characters, and parsers treat some names as extensions or find them on every object. */
function freeKey(type: string, taken: Map<string, unknown>): string {
  const plain = type.replace(/[^\w.-]/g, '_');
  const base = /^(?!x-)[a-z]/i.test(plain) && !(plain in Object.prototype) ? plain : `event_${plain}`;
  let key = base;
  for (let count = 2; taken.has(key); count++) key = `${base}_${count}`;
  return key;
}
