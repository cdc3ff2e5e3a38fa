/** Requests through the native API. */
import { guest } from '../support/guests.ts';
import type { Answer, Client, Headers } from '../support/http.ts';
import type { Edition, Reply, Request } from './history.ts';

const queryWaitMs = 3_000;

export const logPath = (name: string) => `/logs/${encodeURIComponent(name)}`;
export const viewPath = (name: string) => `${logPath(name)}/views/chain`;
export const componentOf = (edition: Edition) => guest(edition === 1 ? 'chain' : 'chain-second');

export async function askNatively(client: Client, name: string, request: Request, patienceMs: number) {
  const [method, path, body, headers] = await httpOf(name, request);
  return replyOf(request, await client.send(method, path, body, headers, AbortSignal.timeout(patienceMs)));
}

type Http = [method: string, path: string, body?: unknown, headers?: Headers];

async function httpOf(name: string, request: Request): Promise<Http> {
  const [log, view] = [logPath(('id' in request && request.id) || name), viewPath(name)];
  switch (request.type) {
    case 'append': {
      const headers = { 'idempotency-key': request.key, 'expected-sequence': request.expected };
      return [
        'POST',
        `${log}/${request.batch ? 'append_batch' : 'append'}`,
        request.bodies.join('\n'),
        headers,
      ];
    }
    case 'query': {
      const points = (['after', 'at'] as const).filter((point) => request[point] !== undefined);
      const options = points.map((point) => `&${point}=${request[point]}`).join('');
      return ['POST', `${view}/query?timeout_ms=${queryWaitMs}${options}`];
    }
    case 'read':
      return ['GET', `${log}/events?from=${request.from}&limit=20`];
    case 'trim':
      return ['POST', `${log}/trim`, { before: request.before }];
    case 'create':
      return ['POST', log];
    case 'delete':
      return ['DELETE', log];
    case 'seek foreign':
    case 'seek deleted':
      return ['GET', log];
    case 'deploy':
      return ['POST', view, await componentOf(request.edition)];
    case 'replace':
      return ['PUT', `${view}?state=${request.state}`, await componentOf(request.edition)];
    case 'rollback':
      return ['POST', `${view}/rollback`];
    case 'stats':
      return ['GET', `${view}/stats`];
    case 'delete view':
      return ['DELETE', view];
  }
}

function replyOf({ type }: Request, { status, headers, json }: Answer): Reply {
  if (status !== 200) {
    const { code, error, last_sequence: lastSequence, first_sequence: firstSequence } = json ?? {};
    return { status, code, error, lastSequence, firstSequence };
  }
  switch (type) {
    case 'append':
      return { status, sequences: json.sequences ?? [json.sequence], duplicate: json.duplicate };
    case 'query': {
      const { edition = 1, ...state } = json;
      return { status, sequence: Number(headers['viewfold-sequence']), state, edition };
    }
    case 'read':
      return { status, events: json.events.map(({ sequence, body }) => ({ sequence, body })) };
    case 'trim':
      return { status, firstSequence: json.first_sequence };
    case 'create':
    case 'deploy':
      return { status, id: json.view_id ?? json.log_id };
    default:
      return { status, version: json.version };
  }
}
