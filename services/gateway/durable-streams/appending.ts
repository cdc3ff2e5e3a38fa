import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Log } from '../../catalog/logs.ts';
import { hasCode, invalid, ViewfoldError } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import { backoffMs, sleep } from '../../common/waiting.ts';
import type { Append, Ordering, Producer } from '../../log/proposals.ts';
import { lacksEpochStart } from '../../log/producers.ts';
import { conditionsOf, metadataOf } from '../appending/headers.ts';
import { storeAppend } from '../appending/store.ts';
import type { GatewayContext } from '../context.ts';
import { bytesOf } from '../http/bodies.ts';
import { statusOf } from '../http/errors.ts';
import type { EpochStarts } from './epoch-starts.ts';
import { nameOf, tellEnd } from './finding.ts';
import { lifetimeOf, mediaTypeOf, orderingOf, sameLifetime, type AskedLifetime } from './headers.ts';
import { cutBytes, cutJson, defaultType, essenceOf, isJson } from './messages.ts';

/** The details of a refusal that the protocol has headers for. */
const detailHeaders = {
  producer_epoch: 'producer-epoch',
  expected_seq: 'producer-expected-seq',
  received_seq: 'producer-received-seq',
};

export const typeMismatch = ({ contentType }: Log) =>
  new ViewfoldError(
    'content_type_mismatch',
    `The stream's Content-Type is ${contentType ?? defaultType}. Send that.`,
  );

/** POST, and the first events of a PUT. */
export class Appending {
  constructor(
    private readonly context: GatewayContext,
    private readonly epochStarts: EpochStarts,
  ) {}

  async post(request: FastifyRequest, reply: FastifyReply): Promise<void> {
    const ordering = orderingOf(request.raw.headers);
    const lifetime = lifetimeOf(request.raw.headers);
    const empty = bytesOf(request).length === 0;
    const receipt = await this.context.directory.withLog(request.caller, nameOf(request), async (log) => {
      try {
        if (!empty) await this.checkType(log, mediaTypeOf(request.raw));
        if (lifetime) await this.checkLifetime(log, lifetime);
        const append = await this.appendOf(request, log.contentType, ordering);
        if (append.groups.length > 0 || (empty && ordering?.close))
          return await this.store(request, reply, log, append);
        throw invalid('There is nothing to append. Send some data, or no body with Stream-Closed: true.');
      } catch (error) {
        await this.explain(reply, log, error, ordering?.producer);
        throw error;
      }
    });

    const { spans, duplicate, lastSequence, standing } = receipt;
    const producer = ordering?.producer;
    const seq = standing ? standing.producerSeq : producer?.seq;
    if (producer && seq !== undefined)
      reply.headers({ 'producer-epoch': producer.epoch, 'producer-seq': seq });
    // After a takeover the log may stand further on, and a reader that starts there would miss the events between.
    const end = spans[0] ? spans[0][0] + spans[0][1] - 1 : lastSequence;
    tellEnd(reply, end, standing ? standing.closed : ordering?.close);
    reply.code(producer && !duplicate && !empty ? 200 : 204);
  }

  async appendOf(
    request: FastifyRequest,
    type: string | null,
    ordering: Ordering | undefined,
  ): Promise<Append> {
    const { settings } = this.context;
    const { headers } = request.raw;
    const { key, expectedSequence, fencingToken } = conditionsOf(headers, settings);
    if (key !== undefined)
      throw invalid('Idempotency-Key is for the routes under /logs. Send Producer-Id here.');
    const metadata = metadataOf(headers, settings);
    const body = bytesOf(request);
    const bodies =
      body.length === 0 || !isJson(type)
        ? cutBytes(body)
        : await this.context.largeBodies.parse(request, body.length, () => cutJson(body));
    const groups = bodies.length > 0 ? [{ ...metadata, bodies }] : [];
    return { kind: 'append', groups, batch: bodies.length > 1, ordering, expectedSequence, fencingToken };
  }

  /** An append that has overtaken the first of its epoch is tried again until that is stored. */
  private async store(request: FastifyRequest, reply: FastifyReply, log: Log, append: Append) {
    const attempt = () => storeAppend(this.context, request.caller, log, append);
    const unlessEarly = (error: unknown) => {
      if (!lacksEpochStart(error)) throw error;
    };
    const stored = await attempt().catch(unlessEarly);
    if (stored) return stored;
    return this.epochStarts.waiting(request, async (wait) => {
      for (let refusals = 0; ; refusals++) {
        await this.context.streams.longPoll(request, reply, async (signal) => {
          const leftMs = Math.max(0, wait.deadlineMs - performance.now());
          await sleep(Math.min(backoffMs(refusals, 1_000), leftMs), signal);
          signal.throwIfAborted();
        });
        if (performance.now() >= wait.deadlineMs) return attempt();
        const receipt = await attempt().catch(unlessEarly);
        if (receipt) return receipt;
      }
    });
  }

  /** A client may send the same headers with every request, so the stream's own lifetime passes. */
  private async checkLifetime(log: Log, lifetime: AskedLifetime): Promise<void> {
    if (sameLifetime(log, lifetime)) return;
    // The name may have passed to a stream with another lifetime.
    await this.context.logs.livingTip(log, false);
    throw invalid("An append cannot change the stream's lifetime. Fork the stream to give it another.");
  }

  private async checkType(log: Log, type: string | undefined): Promise<void> {
    if (type && essenceOf(type) === essenceOf(log.contentType)) return;
    // This also finds out if the name has passed to a stream of another type.
    const { head } = await this.context.logs.livingTip(log, false);
    if (!type) throw invalid("Send the stream's Content-Type with the body.");
    throw head.closed ? new ViewfoldError('log_closed', 'The stream is closed.') : typeMismatch(log);
  }

  private async explain(reply: FastifyReply, log: Log, error: unknown, producer?: Producer): Promise<void> {
    if (!(error instanceof ViewfoldError)) return;
    // Clients take a producer's 409 for a gap unless it says otherwise, and would send it again without end.
    if (producer && statusOf[error.code] === 409)
      reply.headers({ 'producer-expected-seq': producer.seq, 'producer-received-seq': producer.seq });
    for (const [detail, header] of Object.entries(detailHeaders))
      if (detail in error.details) reply.header(header, error.details[detail]);
    if (!hasCode(error, 'log_closed')) return;
    tellEnd(
      reply,
      await this.context.logs.latestSequence(log, performance.now() + limits.storageWaitMs),
      true,
    );
  }
}
