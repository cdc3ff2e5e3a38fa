import { randomInt } from 'node:crypto';
import { ByteReader, noBytes } from '../common/binary.ts';
import type { Channel, Message, Method } from '../nats/channel.ts';
import { ViewfoldError, type ErrorRecord } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import type { LogAddress } from '../common/log-address.ts';
import { countEvents, type Proposal, type EventGroup, type Outcome, type Receipt } from './proposals.ts';
import { decodeFrame, emptyHead, encodeFrame, type NewRun } from './frame.ts';
import { scan } from './scan.ts';
import type { LogStream, Tip } from './stream.ts';

export interface LogRef extends LogAddress {
  duplicateWindowSecs: number;
}

interface Forwarded {
  log: LogRef;
  /** The proposals may be decided in this term only. */
  term: number;
  /** Their events travel in the payload, as a frame. The name is the one that earlier releases send and expect. */
  commands: Proposal[];
}

interface Decided {
  /** Null hands a proposal back: it was not decided, and never will be. */
  outcomes: (Receipt | ErrorRecord | null)[];
}

const forwardMethod: Method<Forwarded, Decided> = { name: 'forward' };

/** A random start keeps one gateway's tickets apart from another's. */
let lastTicket = randomInt(2 ** 47) * 32;

export function withTicket(proposal: Proposal): Proposal {
  return proposal.kind === 'append' ? { ...proposal, ticket: ++lastTicket } : proposal;
}

/** Asks the writer that `tip` names. Undefined outcomes were handed back. Throws `PeerLost` on silence. */
export async function forward(channel: Channel, log: LogRef, { head }: Tip, proposals: Proposal[]) {
  const runs = proposals.flatMap((proposal): NewRun[] =>
    proposal.kind === 'append'
      ? proposal.groups.map((group) => ({ ...group, timestamp: 0, ticket: proposal.ticket }))
      : [],
  );
  const nextSequence = runs.reduce((sequence, run) => sequence + run.bodies.length, 1);
  const { id, tenantId, stream, subject, duplicateWindowSecs } = log;
  const fields = {
    log: { id, tenantId, stream, subject, duplicateWindowSecs },
    term: head.term,
    commands: proposals.map((proposal) =>
      proposal.kind === 'append' ? { ...proposal, groups: [] } : proposal,
    ),
  };
  const payload = encodeFrame({ ...emptyHead, nextSequence }, runs);
  const reply = await channel.call(
    head.writer,
    forwardMethod,
    { fields, payload, tenantId },
    limits.writerSilenceMs,
  );
  return reply.fields.outcomes.map((outcome): Outcome | undefined =>
    outcome && 'code' in outcome ? ViewfoldError.from(outcome) : (outcome ?? undefined),
  );
}

export function serveForwarded(
  channel: Channel,
  decide: (log: LogRef, proposal: Proposal, term: number) => Promise<Receipt | undefined>,
): void {
  channel.serve(forwardMethod, async (request) => {
    const { log, term } = request.fields;
    const outcomes = proposalsOf(request).map((proposal) =>
      decide(log, proposal, term).then(
        (receipt) => receipt ?? null,
        (error: unknown) => {
          if (error instanceof ViewfoldError) return error.toRecord();
          throw error;
        },
      ),
    );
    return { fields: { outcomes: await Promise.all(outcomes) }, payload: noBytes };
  });
}

function proposalsOf({ fields, payload }: Message<Forwarded>): Proposal[] {
  const groups = new Map<number | undefined, EventGroup[]>();
  for (const { ticket, type, headers, count, packedBodies } of decodeFrame(payload).runs) {
    const input = new ByteReader(packedBodies);
    const group = { type, headers, bodies: Array.from({ length: count }, () => input.bytes()) };
    if (!groups.get(ticket)?.push(group)) groups.set(ticket, [group]);
  }
  return fields.commands.map((proposal) =>
    proposal.kind === 'append' ? { ...proposal, groups: groups.get(proposal.ticket) ?? [] } : proposal,
  );
}

/**
 * What a silent writer stored of the proposals sent to it at `sentAt`, once its term has ended by `tip`.
 * The others are undefined, and safe to decide again: a batch stored only in part has a key.
 */
export async function findStored(stream: LogStream, sentAt: Tip, tip: Tip, proposals: Proposal[]) {
  const tickets = new Set(
    proposals.map((proposal) => (proposal.kind === 'append' ? proposal.ticket : undefined)),
  );
  const found = new Map<number, { first: number; count: number; timestamps: number[] }>();
  // Should retention have taken any of these frames, the scan throws, and the outcome stays unknown.
  for await (const frames of scan(
    stream,
    sentAt.position + 1,
    tip,
    limits.log.framesPerRead,
    sentAt.head.nextSequence,
  )) {
    const runs = frames.flatMap((frame) => decodeFrame(frame.bytes).runs);
    for (const { ticket, firstSequence, count, timestamp } of runs) {
      if (ticket === undefined || !tickets.has(ticket)) continue;
      const { first = firstSequence, count: before = 0, timestamps = [] } = found.get(ticket) ?? {};
      timestamps.push(timestamp);
      found.set(ticket, { first, count: before + count, timestamps });
    }
  }
  return proposals.map((proposal): Receipt | undefined => {
    if (proposal.kind !== 'append') return undefined;
    const stored = found.get(proposal.ticket ?? -1);
    if (stored?.count !== countEvents(proposal)) return undefined;
    return {
      spans: [[stored.first, stored.count]],
      ...(proposal.marks && { timestamps: stored.timestamps }),
      duplicate: false,
      lastSequence: tip.head.nextSequence - 1,
    };
  });
}
