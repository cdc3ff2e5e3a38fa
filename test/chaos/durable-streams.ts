/** A producer's append through Durable Streams, with the reply put into the terms of the native API. */
import { producer } from '../support/durable-streams.ts';
import type { Client } from '../support/http.ts';
import type { AppendRequest, Reply } from './history.ts';

export async function askAsProducer(
  client: Client,
  log: string,
  request: AppendRequest,
  patienceMs: number,
): Promise<Reply> {
  const { id, epoch, seq } = request.producer!;
  const sent = { 'content-type': 'application/octet-stream', ...producer(seq, epoch, id) };
  const signal = AbortSignal.timeout(patienceMs);
  const { status, headers, json } = await client.send(
    'POST',
    `/v1/stream/${log}`,
    request.bodies[0],
    sent,
    signal,
  );
  const sequence = Number(headers['stream-next-offset']);
  if (status === 200) return { status, sequences: [sequence] };
  if (status === 204) return { status: 200, duplicate: true, lastSequence: sequence };
  return { status, code: json?.code, error: json?.error };
}
