import { noBytes } from '../common/binary.ts';
import type { Channel } from '../common/channel.ts';
import { ViewfoldError } from '../common/errors.ts';
import type { Settings } from '../common/settings.ts';
import { Tally } from '../common/tally.ts';
import type { Tracer } from '../common/tracing.ts';
import * as messages from '../views/messages.ts';
import type { Checker } from './checking.ts';
import type { Election } from './election.ts';

const reply = <Fields>(fields: Fields, payload: Uint8Array = noBytes) => ({ fields, payload });

/** Answers the calls of gateways. */
export function serveGateways(
  channel: Channel,
  election: Election,
  checker: Checker,
  settings: Settings,
  tracer: Tracer,
): void {
  const queries = new Tally();
  const inputBytes = new Tally();

  channel.serve(messages.queryMethod, async ({ fields, payload: input }) => {
    const leader = await election.leaderOf(fields);
    if (!leader) return reply(null);
    const { tenantId } = leader.tenure.record.spec.log;
    if (
      queries.of(tenantId) >= settings['limits.waiting_queries_per_tenant'] ||
      inputBytes.of(tenantId) + input.length > settings['limits.queued_bytes_per_tenant']
    ) {
      throw new ViewfoldError('rate_limited', 'Too many queries are waiting. Slow down.');
    }
    queries.add(tenantId, 1);
    inputBytes.add(tenantId, input.length);
    const span = tracer.start?.('query', fields.traceparent);
    let answer;
    try {
      answer = await leader.query({ input, after: fields.after, waitMs: fields.waitMs });
      return answer ? reply({ sequence: answer.sequence }, answer.output) : reply(null);
    } finally {
      span?.end({ 'viewfold.view': fields.versionId, 'viewfold.sequence': answer?.sequence }, !answer);
      queries.add(tenantId, -1);
      inputBytes.add(tenantId, -input.length);
    }
  });

  channel.serve(messages.progressMethod, async ({ fields }) => {
    const leader = await election.leaderOf(fields);
    return reply((await leader?.progress(fields.lastSequence)) ?? null);
  });

  channel.serve(messages.outputMethod, async ({ fields }) => {
    return reply((await election.leaderOf(fields))?.output.lines ?? null);
  });

  channel.serve(messages.noticeMethod, async ({ fields }) => {
    const leader = await election.leaderOf(fields);
    await leader?.settlePause();
    return reply(leader ? true : null);
  });

  channel.serve(messages.checkMethod, async ({ fields }) => {
    await checker.check(fields);
    return reply(null);
  });
}
