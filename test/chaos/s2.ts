/** Requests through S2's SDK, with the replies put into the terms of the native API. */
import { S2Error, SeqNumMismatchError, type AppendAck, type S2Stream } from '@s2-dev/streamstore';
import type { Client } from '../support/http.ts';
import { range } from '../support/logs.ts';
import { fromSeqNum, inputOf, noRetries, s2At } from '../support/s2.ts';
import type { AppendRequest, ReadRequest, Reply } from './history.ts';

const [basin, name] = ['chaos-basin', 's2'];
export const s2Name = `${basin}/${name}`;

export const createBasin = (client: Client) => s2At(client).basins.ensure({ basin });

export function askS2(
  client: Client,
  request: AppendRequest | ReadRequest,
  patienceMs: number,
): Promise<Reply> {
  const options = { signal: AbortSignal.timeout(patienceMs) };
  return withStream(client, patienceMs, async (stream) => {
    if (request.type === 'append') return replyOfAck(await stream.append(batchOf(request), options));
    const { records } = await stream.read(
      { ...fromSeqNum(request.from - 1), stop: { limits: { count: 20 } } },
      options,
    );
    return { status: 200, events: records.map(({ seqNum, body }) => ({ sequence: seqNum + 1, body })) };
  }).catch(replyOfError);
}

type Submit = (request: AppendRequest) => Promise<Reply>;

export function askS2Session(client: Client, patienceMs: number, use: (submit: Submit) => Promise<unknown>) {
  return withStream(client, patienceMs, async (stream) => {
    const session = await stream.appendSession();
    await use((request) =>
      session
        .submit(batchOf(request))
        .then((ticket) => ticket.ack())
        .then(replyOfAck, replyOfError),
    );
    await session.close().catch(() => {});
  });
}

async function withStream<T>(
  client: Client,
  requestTimeoutMillis: number,
  use: (stream: S2Stream) => Promise<T>,
) {
  // A retry of its own would store a batch twice, as S2 allows.
  const stream = s2At(client, { ...noRetries, requestTimeoutMillis })
    .basin(basin)
    .stream(name);
  try {
    return await use(stream);
  } finally {
    // It would wait for a gateway that is paused.
    void stream.close().catch(() => {});
  }
}

const batchOf = ({ bodies, expected }: AppendRequest) => inputOf(bodies, { matchSeqNum: expected });

const replyOfAck = ({ start, end }: AppendAck): Reply => ({
  status: 200,
  sequences: range(end.seqNum - start.seqNum, start.seqNum + 1),
});

function replyOfError(error: unknown): Reply {
  if (error instanceof SeqNumMismatchError)
    return { status: 409, code: 'sequence_mismatch', lastSequence: error.expectedSeqNum };
  if (!(error instanceof S2Error) || error.origin !== 'server') throw error;
  return { status: error.status, code: error.code, error: error.message };
}
