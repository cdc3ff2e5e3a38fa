/** Sends requests to gateways, and writes each into the history. */
import { messageOf, systemCodeOf } from '../../services/common/errors.ts';
import type { Answer, Client } from '../support/http.ts';
import { askAsProducer } from './durable-streams.ts';
import { sequenceShown, type AppendRequest, type Operation, type Reply, type Request } from './history.ts';
import { askS2, askS2Session } from './s2.ts';

export const viewName = 'chain';

/** Past a gateway's own deadline, so that its verdict on a long outage is heard and checked. */
const patienceMs = 25_000;
const queryWaitMs = 3_000;

export class Recorder {
  readonly operations: Operation[] = [];
  readonly gateways: Map<string, Client>;
  private zeroMs = performance.now();
  private readonly shown = new Map<string, number>();

  constructor(gateways: Map<string, Client>) {
    this.gateways = gateways;
  }

  /** Makes the present time 0. No request may be under way. */
  startClock(): Date {
    const elapsedMs = performance.now() - this.zeroMs;
    this.zeroMs += elapsedMs;
    for (const operation of this.operations) {
      operation.startMs -= elapsedMs;
      operation.endMs -= elapsedMs;
    }
    return new Date();
  }

  /** The highest sequence of a log that any client has been shown. */
  lastShown(log: string): number {
    return this.shown.get(log) ?? 0;
  }

  send(kind: string, gateway: string, log: string, request: Request): Promise<Reply> {
    const client = this.gateways.get(gateway)!;
    if (request.type === 'append' && request.producer)
      return this.record({ kind, gateway, log, request }, () =>
        askAsProducer(client, log, request, patienceMs),
      );
    return this.record({ kind, gateway, log, request }, () =>
      request.type !== 'query' && request.s2
        ? askS2(client, request, patienceMs)
        : ask(client, `/logs/${encodeURIComponent(log)}`, request).then((answer) => replyOf(request, answer)),
    );
  }

  /** Sends batches in one session of S2, without waiting for any. */
  sendInSession(kind: string, gateway: string, log: string, requests: AppendRequest[]): Promise<unknown> {
    return askS2Session(this.gateways.get(gateway)!, patienceMs, (submit) =>
      Promise.all(
        requests.map((request) => this.record({ kind, gateway, log, request }, () => submit(request))),
      ),
    );
  }

  private async record(asked: Omit<Operation, 'startMs' | 'endMs' | 'reply'>, act: () => Promise<Reply>) {
    const { kind, gateway, log, request } = asked;
    const startMs = performance.now() - this.zeroMs;
    const reply = await act().catch((error: unknown): Reply => ({
      code: String(systemCodeOf(error)),
      error: messageOf(error),
    }));
    const endMs = performance.now() - this.zeroMs;
    this.operations.push({ kind, log, gateway, startMs, endMs, request, reply });
    this.shown.set(log, Math.max(this.lastShown(log), sequenceShown(reply)));
    return reply;
  }
}

function ask(client: Client, path: string, request: Request): Promise<Answer> {
  const signal = AbortSignal.timeout(patienceMs);
  if (request.type === 'read') {
    return client.send('GET', `${path}/events?from=${request.from}&limit=20`, undefined, {}, signal);
  }
  if (request.type === 'query') {
    const options = `timeout_ms=${queryWaitMs}${request.after === undefined ? '' : `&after=${request.after}`}`;
    return client.send('POST', `${path}/views/${viewName}/query?${options}`, undefined, {}, signal);
  }
  const headers = { 'idempotency-key': request.key, 'expected-sequence': request.expected };
  const route = request.batch ? 'append_batch' : 'append';
  return client.send('POST', `${path}/${route}`, request.bodies.join('\n'), headers, signal);
}

function replyOf({ type }: Request, { status, headers, json }: Answer): Reply {
  if (status !== 200)
    return { status, code: json?.code, error: json?.error, lastSequence: json?.last_sequence };
  if (type === 'query') return { status, sequence: Number(headers['viewfold-sequence']), state: json };
  if (type === 'read')
    return { status, events: json.events.map(({ sequence, body }) => ({ sequence, body })) };
  return { status, sequences: json.sequences ?? [json.sequence], duplicate: json.duplicate };
}
