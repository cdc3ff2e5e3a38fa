/** Sends requests to gateways, and writes each into the history. */
import { messageOf, systemCodeOf } from '../../services/common/errors.ts';
import type { Client } from '../support/http.ts';
import { askAsProducer } from './durable-streams.ts';
import {
  partsOf,
  sequenceShown,
  type AppendRequest,
  type Operation,
  type Reply,
  type Request,
} from './history.ts';
import { askNatively } from './native.ts';
import { askS2, askS2Session } from './s2.ts';

/** Past a gateway's own deadline, so that its verdict on a long outage is heard and checked. */
const patienceMs = 25_000;

export class Recorder {
  readonly operations: Operation[] = [];
  readonly gateways: string[];
  /** The ids of the logs that last the whole run. */
  readonly ids = new Map<string, string>();
  private readonly clients: Map<string, Client>;
  private readonly keys: Map<string, string>;
  private zeroMs = performance.now();
  private readonly shown = new Map<string, number>();

  /** Takes clients by gateway, and keys by tenant. */
  constructor(clients: Map<string, Client>, keys: Map<string, string>) {
    this.gateways = [...clients.keys()];
    this.clients = clients;
    this.keys = keys;
  }

  get nowMs(): number {
    return performance.now() - this.zeroMs;
  }

  /** The client of a log's tenant. What is sent with it directly is not recorded. */
  clientOf(gateway: string, log: string): Client {
    return this.clients.get(gateway)!.as(this.keys.get(partsOf(log).tenant));
  }

  /** Makes the present time 0. No request may be under way. */
  startClock(): Date {
    const elapsedMs = this.nowMs;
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
    const client = this.clientOf(gateway, log);
    const { name } = partsOf(log);
    return this.record({ kind, gateway, log, request }, () => {
      if (request.type === 'append' && request.producer)
        return askAsProducer(client, name, request, patienceMs);
      if ('s2' in request && request.s2) return askS2(client, request, patienceMs);
      return askNatively(client, name, request, patienceMs);
    });
  }

  /** Sends batches in one session of S2, without waiting for any. */
  sendInSession(kind: string, gateway: string, log: string, requests: AppendRequest[]): Promise<unknown> {
    return askS2Session(this.clientOf(gateway, log), patienceMs, (submit) =>
      Promise.all(
        requests.map((request) => this.record({ kind, gateway, log, request }, () => submit(request))),
      ),
    );
  }

  private async record(asked: Omit<Operation, 'startMs' | 'endMs' | 'reply'>, act: () => Promise<Reply>) {
    const { kind, gateway, log, request } = asked;
    const startMs = this.nowMs;
    const reply = await act().catch((error: unknown): Reply => ({
      code: String(systemCodeOf(error)),
      error: messageOf(error),
    }));
    const endMs = this.nowMs;
    this.operations.push({ kind, log, gateway, startMs, endMs, request, reply });
    this.shown.set(log, Math.max(this.lastShown(log), sequenceShown(reply)));
    return reply;
  }
}
