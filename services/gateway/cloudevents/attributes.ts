/** The rules of CloudEvents 1.0 for attributes, which are stored as the headers `ce-{name}`. */
import { invalid } from '../../common/errors.ts';
import { parseIsoTime } from '../../common/time.ts';
import type { EventHeaders } from '../../log/frame.ts';

export type Attributes = Map<string, string>;

export const isAttributeName = (name: string) => /^[a-z0-9]+$/.test(name) && name !== 'data';

const rfc3339 = /^\d{4}-\d\d-\d\dT([01]\d|2[0-3]):\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$/i;

/** Completes "must be ...", for a value that its attribute cannot have. */
export function expectationOf(name: string, value: string): string | undefined {
  switch (name) {
    case 'specversion':
      return value === '1.0' ? undefined : '"1.0"';
    case 'time':
      return rfc3339.test(value) && parseIsoTime(value) !== undefined
        ? undefined
        : 'a time in RFC 3339, such as 2030-01-31T12:00:00Z';
    case 'datacontenttype':
      return /^[\w!#$&^.+-]+\/[\w!#$&^.+-]+ *(;[\t -~]*)?$/.test(value) ? undefined : 'a media type';
    case 'dataschema':
      return URL.canParse(value) ? undefined : 'an absolute URI';
    default:
      return value === '' && /^(id|source|type|subject)$/.test(name) ? 'text that is not empty' : undefined;
  }
}

/** @param what names the event in an error. */
export function checkAttributes(attributes: Attributes, what: string): void {
  const missing = ['specversion', 'id', 'source', 'type'].find((name) => !attributes.has(name));
  if (missing) throw invalid(`${what} is no CloudEvent: it lacks the attribute ${missing}.`);
  for (const [name, value] of attributes) {
    const quoted = JSON.stringify(name.slice(0, 100));
    if (!isAttributeName(name))
      throw invalid(
        `${what} has the attribute ${quoted}, but names take only a-z and 0-9, and are not "data".`,
      );
    const expected = expectationOf(name, value);
    if (expected) throw invalid(`${what} has an attribute ${quoted} that must be ${expected}.`);
  }
}

export const attributesIn = (headers: EventHeaders = []): Attributes =>
  new Map(headers.filter(([name]) => name.startsWith('ce-')).map(([name, value]) => [name.slice(3), value]));

export const isJsonType = (mediaType: string) => /^[^/]+\/([^;]*\+)?json *(;|$)/i.test(mediaType);
