import { pathOf, queryString, type Params } from './address.ts';

export interface Request {
  method?: 'POST' | 'PUT';
  path: string[];
  query?: Params;
  headers?: Record<string, string | undefined>;
  body?: string;
  /** The name of a file that holds the body. */
  file?: string;
}

const quoted = (text: string) => `'${text.replaceAll("'", `'\\''`)}'`;

/** A shell command for the request. It names the key's variable, and never holds the key. */
export function curlOf(url: string, { method, path, query = {}, headers = {}, body, file }: Request): string {
  return [
    `curl${method ? ` -X ${method}` : ''} ${quoted(url + pathOf(path) + queryString(query))}`,
    '-H "Authorization: Bearer $VIEWFOLD_API_KEY"',
    ...Object.entries(headers).map(([name, value]) => value && `-H ${quoted(`${name}: ${value}`)}`),
    body && `--data-raw ${quoted(body)}`,
    file && `--data-binary ${quoted(`@${file}`)}`,
  ]
    .filter(Boolean)
    .join(' \\\n  ');
}
