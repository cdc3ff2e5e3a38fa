import type { Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { noBytes } from '../../common/binary.ts';
import { invalid, messageOf, tooLarge } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import { decodeText } from '../../common/text.ts';
import type { Throttle } from '../../common/throttle.ts';
import type { Passes } from './passes.ts';
import type { Transfers } from './transfers.ts';

/** How a route takes its body. The Content-Type has no say. */
export interface BodyRule {
  as: 'bytes' | 'json' | 'nothing';
  /** Names the body in errors and in the OpenAPI document. */
  what: string;
  bytesMax: number;
}

export const bytesBody = (what: string, bytesMax: number): BodyRule => ({ as: 'bytes', what, bytesMax });
export const jsonBody: BodyRule = { as: 'json', what: 'The JSON body', bytesMax: limits.jsonBodyBytesMax };
export const noBody: BodyRule = { as: 'nothing', what: 'The body', bytesMax: limits.jsonBodyBytesMax };

/** The body of a route that takes bytes. */
export const bytesOf = ({ body }: { body?: unknown }) => (body as Buffer | undefined) ?? noBytes;

export const notUtf8 = () => invalid('The body is not UTF-8 text. Save the JSON as UTF-8.');

function parseJson(bytes: Buffer): unknown {
  const text = decodeText(bytes);
  if (text === undefined) throw notUtf8();
  try {
    return text.trim() === '' ? undefined : JSON.parse(text);
  } catch (error) {
    throw invalid(`The body is not valid JSON: ${messageOf(error)}.`);
  }
}

type Done = (error: Error | null, body?: unknown) => void;

interface Shares {
  nats: { throttle: Throttle };
  passes: Passes;
  transfers: Transfers;
}

export function readBodies(app: FastifyInstance, shares: Shares): void {
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (request, payload, done) => {
    const rule = request.bodyRule ?? noBody;
    if (rule.as === 'bytes') return collect(request, payload, rule, shares, done);
    collect(request, payload, rule, shares, (error, bytes) => {
      let body;
      try {
        if (!error) body = parseJson(bytes as Buffer);
        if (rule.as === 'nothing' && Object.keys(body ?? {}).length > 0)
          throw invalid('This route takes no body.');
      } catch (fault) {
        return done(fault as Error);
      }
      done(error, body);
    });
  });
}

function collect(
  request: FastifyRequest,
  payload: Readable,
  rule: BodyRule,
  { nats, passes, transfers }: Shares,
  done: Done,
) {
  const { 'content-encoding': encoding, 'content-length': declared } = request.raw.headers;
  const gzipped = encoding !== undefined && /^(x-)?gzip$/i.test(encoding);
  if (encoding && !gzipped && encoding.toLowerCase() !== 'identity') {
    return done(invalid(`Content-Encoding ${JSON.stringify(encoding)} is not supported. Use gzip, or none.`));
  }
  if (!gzipped && Number(declared) > rule.bytesMax) return done(tooLarge(rule.what, rule.bytesMax));

  const source = gzipped ? payload.pipe(createGunzip()) : payload;
  let chunks: Buffer[] | undefined = [];
  let length = 0;
  const fail = (error: unknown) => {
    if (!chunks) return;
    chunks = undefined;
    // The rest is read and dropped, so that the client gets to hear the answer.
    payload.unpipe().resume();
    if (gzipped) source.destroy();
    done(error as Error);
  };
  source.on('data', (chunk: Buffer) => {
    if (!chunks) return;
    length += chunk.length;
    try {
      if (length > rule.bytesMax)
        throw tooLarge(gzipped ? `${rule.what}, unpacked,` : rule.what, rule.bytesMax);
      // A chunk costs more than its bytes, which matters when a body comes a byte at a time.
      if (chunks.push(chunk) % 1_024 === 0) chunks.push(Buffer.concat(chunks.splice(-1_023)));
      if (length <= limits.gateway.uncountedBytes) return;
      transfers.hold(request, length - request.heldBytes);
      const pass = passes.wait(request.caller?.tenant.id ?? request.ip);
      if (pass) source.pause();
      void pass?.then(() => source.resume());
    } catch (error) {
      fail(error);
    }
  });
  source.on('end', () => {
    const whole = chunks;
    chunks = undefined;
    if (!whole) return;
    const finish = () => done(null, whole.length === 1 ? whole[0] : Buffer.concat(whole, length));
    const waiting = nats.throttle.wait(request.caller?.tenant.id ?? request.ip, length);
    if (!waiting) return finish();
    // So that the bytes stay counted if the client hangs up meanwhile.
    request.handling = waiting;
    void waiting.then(finish);
  });
  payload.on('error', () => fail(invalid('The connection was lost in the middle of the body.')));
  if (gzipped) source.on('error', (error) => fail(invalid(`The body is not valid gzip: ${error.message}.`)));
}
