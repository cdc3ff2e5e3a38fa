import { noBytes } from '../common/binary.ts';
import type { Channel } from '../nats/channel.ts';
import { ViewfoldError } from '../common/errors.ts';
import { Tally } from '../common/tally.ts';
import type { Tracer } from '../common/tracer.ts';
import * as messages from '../views/messages.ts';
import { Auditing } from './auditing.ts';
import { Bequeathing } from './bequeathing.ts';
import type { Vetting } from './vetting.ts';
import type { WorkerContext } from './context.ts';
import type { Election } from './election.ts';
import { Pinning } from './pinning.ts';
import { rememberQueries } from './remembering.ts';
import type { TimeTravel } from './time-travel.ts';

const reply = <Fields>(fields: Fields) => ({ fields, payload: noBytes });

interface Parts {
  election: Election;
  vetting: Vetting;
  timeTravel: TimeTravel;
  tracer: Tracer;
}

/** Answers the calls of gateways. */
export function serveGateways(channel: Channel, context: WorkerContext, parts: Parts): void {
  const { settings } = context;
  const { throttle } = context.nats;
  const { election, vetting, timeTravel, tracer } = parts;
  const auditing = new Auditing(context);
  const bequeathing = new Bequeathing(context);
  const pinning = new Pinning(context);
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
    throttle.noteActive(tenantId);
    queries.add(tenantId, 1);
    inputBytes.add(tenantId, input.length);
    const span = tracer.start?.('query', fields.traceparent);
    let answer;
    try {
      answer = await (fields.at === undefined
        ? leader.query(input, fields)
        : timeTravel.query(leader, fields.at, input, fields.waitMs));
      rememberQueries(leader);
      await throttle.wait(tenantId, answer?.output.length ?? 0);
      return answer
        ? { fields: { sequence: answer.sequence }, payload: answer.output, tenantId }
        : reply(null);
    } finally {
      span?.end({ 'viewfold.view': fields.versionId, 'viewfold.sequence': answer?.sequence }, !answer);
      queries.add(tenantId, -1);
      inputBytes.add(tenantId, -input.length);
    }
  });

  channel.serve(messages.auditMethod, async ({ fields }) => {
    const leader = await election.leaderOf(fields);
    return reply((leader && (await auditing.run(leader, fields))) ?? null);
  });

  channel.serve(messages.bequeathMethod, async ({ fields }) => {
    const leader = await election.leaderOf(fields);
    return reply((leader && (await bequeathing.run(leader, fields.heir))) ?? null);
  });

  channel.serve(messages.pinMethod, async ({ fields }) => {
    const leader = await election.leaderOf(fields);
    return reply(leader ? await pinning.move(leader, fields.sequence) : null);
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
    await leader?.pauseSettled();
    return reply(leader ? true : null);
  });

  channel.serve(messages.checkMethod, async ({ fields }) => {
    await vetting.check(fields);
    return reply(null);
  });
}
