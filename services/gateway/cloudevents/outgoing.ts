/** Gives any stored event the form of a valid CloudEvent. */
import { isUtf8 } from 'node:buffer';
import type { StoredEvent } from '../../log/frame.ts';
import { attributesIn, expectationOf, isAttributeName, isJsonType, type Attributes } from './attributes.ts';

const textTypes = /^(text\/|[^/]+\/([^;]*\+)?(xml|yaml|x-www-form-urlencoded) *(;|$))/i;
const otherCharset = /;\s*charset=(?!"?(utf-8|us-ascii))/i;

/** What a body holds, as far as its media type lets it. */
function formOf(body: Buffer, mediaType: string | undefined): 'json' | 'text' | 'bytes' {
  if (!isUtf8(body)) return 'bytes';
  if (mediaType !== undefined && !isJsonType(mediaType))
    return textTypes.test(mediaType) && !otherCharset.test(mediaType) ? 'text' : 'bytes';
  try {
    JSON.parse(body.toString());
    return 'json';
  } catch {
    return mediaType === undefined ? 'text' : 'bytes';
  }
}

const guessedTypes = {
  json: 'application/json',
  text: 'text/plain; charset=utf-8',
  bytes: 'application/octet-stream',
};

/** Escapes what a URI cannot hold, and leaves its escapes alone. */
const asUri = (text: string) =>
  text.replace(/%(?![0-9a-f]{2})|[^\w%\-.~:/?#[\]@!$&'()*+,;=]+/gi, encodeURIComponent);

export function cloudEventOf(logId: string, { sequence, timestamp, type, headers, body }: StoredEvent) {
  const stored = attributesIn(headers);
  const attributes: Attributes = new Map([
    ['specversion', '1.0'],
    ['id', `${sequence}`],
    ['source', `/logs/${logId}`],
    ['type', type ?? 'viewfold.event'],
  ]);
  // What was sent as a CloudEvent gains no optional attribute that its sender left out.
  const native = stored.has('specversion');
  if (!native) attributes.set('time', new Date(timestamp).toISOString());
  for (const [name, value] of headers ?? [])
    if (name === 'traceparent' || name === 'tracestate') attributes.set(name, value);
  // Headers are stored unchecked, unless they came with `format=cloudevents`.
  for (const [name, value] of stored) {
    if (isAttributeName(name) && !expectationOf(name, value))
      attributes.set(name, name === 'source' || name === 'dataschema' ? asUri(value) : value);
  }
  attributes.set('viewfoldsequence', `${sequence}`);

  if (body.length === 0) return { attributes, form: undefined };
  const form = formOf(body, attributes.get('datacontenttype'));
  if (attributes.has('datacontenttype')) return { attributes, form };
  // Without a media type, a string in `data` would be taken for JSON.
  if (native && form !== 'json') return { attributes, form: 'bytes' as const };
  return { attributes: attributes.set('datacontenttype', guessedTypes[form]), form };
}

/** The JSON format, on one line. */
export function encodeCloudEvent(logId: string, event: StoredEvent): string {
  const { attributes, form } = cloudEventOf(logId, event);
  const fields = JSON.stringify(Object.fromEntries(attributes));
  if (!form) return fields;
  if (form === 'bytes') return `${fields.slice(0, -1)},"data_base64":"${event.body.toString('base64')}"}`;
  const text = event.body.toString();
  // In JSON, a line break can only be white space.
  const data = form === 'json' ? text.replace(/[\r\n]/g, ' ') : JSON.stringify(text);
  return `${fields.slice(0, -1)},"data":${data}}`;
}
