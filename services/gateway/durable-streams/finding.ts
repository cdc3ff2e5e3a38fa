/** From a URL to a log. */
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Log } from '../../catalog/logs.ts';
import { isLogName } from '../../catalog/names.ts';
import { hasCode, ViewfoldError } from '../../common/errors.ts';
import type { Head } from '../../log/frame.ts';
import type { Caller } from '../../backend/caller.ts';
import type { GatewayContext } from '../context.ts';
import { offsetOf } from './offsets.ts';

export interface Found {
  log: Log;
  head: Head;
}

export function nameOf({ params }: FastifyRequest): string {
  const name = (params as Record<string, string>)['*']!;
  if (name !== '__ds' && !name.startsWith('__ds/')) return name;
  throw new ViewfoldError('not_found', 'Viewfold offers no subscriptions, and __ds is reserved for them.');
}

/** With `renew`, the request counts as a use of the stream. */
export function find({ directory, logs }: GatewayContext, caller: Caller, name: string, renew: boolean) {
  return directory.withLog(caller, name, async (log): Promise<Found> => {
    const { head } = await directory.lookUp(caller, () => logs.livingTip(log, renew));
    return { log, head };
  });
}

export function orAbsent(error: unknown): undefined {
  if (!hasCode(error, 'log_not_found')) throw error;
}

/** A deleted stream keeps its name for as long as it has forks. */
export async function isHeld({ catalog, directory }: GatewayContext, caller: Caller, name: string) {
  if (!isLogName(name)) return false;
  return directory.inTurn(caller, () => catalog.traits.isHeld(caller.tenant.id, name));
}

export const heldMessage = (name: string) =>
  `The stream ${JSON.stringify(name)} has been deleted. Its name is free again once its forks are deleted too.`;

/** Tells a stream that is gone from one that there never was. */
export async function orGone(
  context: GatewayContext,
  request: FastifyRequest,
  error: unknown,
): Promise<never> {
  const name = nameOf(request);
  if (hasCode(error, 'log_not_found') && (await isHeld(context, request.caller, name)))
    throw new ViewfoldError('log_gone', heldMessage(name));
  throw error;
}

export function tellEnd(
  reply: FastifyReply,
  lastSequence: number,
  closed: boolean | undefined,
): FastifyReply {
  if (closed) reply.header('stream-closed', 'true');
  return reply.header('stream-next-offset', offsetOf(lastSequence));
}
