/** A plain HTTP client. Unlike `fetch`, it sends exactly the headers and the path that it is given. */
import { Agent, request, type IncomingHttpHeaders } from 'node:http';

const agent = new Agent({ keepAlive: true });

export interface Answer {
  status: number;
  headers: IncomingHttpHeaders;
  bytes: Buffer;
  text: string;
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- tests look into whatever came
  json: any;
}

export type Headers = Record<string, string | number | string[] | undefined>;

export class Client {
  readonly url: string;
  readonly key: string | undefined;

  constructor(url: string, key?: string) {
    this.url = url;
    this.key = key;
  }

  /** The same credentials at another gateway. */
  at({ url }: { url: string }): Client {
    return new Client(url, this.key);
  }

  as(key: string | undefined): Client {
    return new Client(this.url, key);
  }

  /** A body that is neither text nor bytes goes as JSON. */
  send(
    method: string,
    path: string,
    body?: unknown,
    more: Headers = {},
    signal?: AbortSignal,
  ): Promise<Answer> {
    const raw = body === undefined || typeof body === 'string' || body instanceof Uint8Array;
    const payload = Buffer.from((raw ? body : JSON.stringify(body)) ?? '');
    const length = more['transfer-encoding'] || body === undefined ? undefined : payload.length;
    const all = { authorization: this.key && `Bearer ${this.key}`, 'content-length': length, ...more };
    const headers = Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
    return new Promise((resolve, reject) => {
      const sending = request(this.url, { method, path, headers, agent, signal }, (response) => {
        const chunks: Buffer[] = [];
        response.on('data', (chunk) => chunks.push(chunk)).on('error', reject);
        const done = () => resolve(answerOf(response.statusCode!, response.headers, Buffer.concat(chunks)));
        response.on('end', done);
        // Only its start, since it has no end.
        if (response.headers['content-type'] === 'text/event-stream')
          response.once('data', () => (done(), response.destroy()));
      });
      sending.on('error', reject).end(payload.length > 0 ? payload : undefined);
    });
  }

  get(path: string, headers?: Headers) {
    return this.send('GET', path, undefined, headers);
  }

  post(path: string, body?: unknown, headers?: Headers) {
    return this.send('POST', path, body, headers);
  }

  put(path: string, body?: unknown) {
    return this.send('PUT', path, body);
  }

  patch(path: string, body?: unknown) {
    return this.send('PATCH', path, body);
  }

  delete(path: string) {
    return this.send('DELETE', path);
  }
}

function answerOf(status: number, headers: IncomingHttpHeaders, bytes: Buffer): Answer {
  const text = bytes.toString();
  try {
    return { status, headers, bytes, text, json: JSON.parse(text) };
  } catch {
    return { status, headers, bytes, text, json: undefined };
  }
}

/** The JSON of an answer that must be a success. */
export async function ok(asking: Promise<Answer>) {
  const { status, text, json } = await asking;
  if (status !== 200) throw new Error(`Expected 200, but got ${status}: ${text.slice(0, 500)}`);
  return json;
}

/** The status with the fields of the body, to be matched in one go. */
export async function outcome(asking: Promise<Answer>) {
  const { status, json } = await asking;
  return { status, ...json };
}
