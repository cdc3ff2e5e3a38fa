/** The binary mode of the HTTP binding, in which attributes are headers. */
import type { IncomingMessage } from 'node:http';
import { invalid } from '../../common/errors.ts';
import type { Attributes } from './attributes.ts';

/** The server drops the Content-Type from a request's parsed headers. */
export function contentTypeOf({ rawHeaders }: IncomingMessage): string | undefined {
  const at = rawHeaders.findIndex((name, index) => index % 2 === 0 && name.toLowerCase() === 'content-type');
  return (at >= 0 && rawHeaders[at + 1]) || undefined;
}

/** The headers to store for a request that has `ce-specversion`. */
export function decodeHeaders(headers: [string, string][], single: IncomingMessage | undefined) {
  const decoded = new Map(
    headers.map(([name, value]) => [name, name.startsWith('ce-') ? decodeValue(name, value) : value]),
  );
  const contentType = single && contentTypeOf(single);
  if (contentType && !decoded.has('ce-datacontenttype')) decoded.set('ce-datacontenttype', contentType);
  return [...decoded];
}

/** Unquotes, and then percent-decodes once. A "%" that starts no escape stays, since some senders escape nothing. */
function decodeValue(name: string, value: string): string {
  const quoted = /^"((?:[^"\\]|\\.)*)"$/.exec(value)?.[1];
  try {
    return (quoted?.replace(/\\(.)/g, '$1') ?? value).replace(/(%[0-9a-f]{2})+/gi, decodeURIComponent);
  } catch {
    throw invalid(`The header ${name} is not percent-encoded UTF-8. Write a "%" as %25.`);
  }
}

export function headersOf(attributes: Attributes): Record<string, string> {
  const encode = (value: string) => value.replace(/[^!-~]+|["%]/g, encodeURIComponent);
  return Object.fromEntries(
    [...attributes].map(([name, value]) =>
      name === 'datacontenttype' ? ['content-type', value] : [`ce-${name}`, encode(value)],
    ),
  );
}
