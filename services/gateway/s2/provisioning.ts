/** What the routes of basins and of streams share. */
import { isDeepStrictEqual } from 'node:util';
import type { FastifyReply } from 'fastify';
import { Type, type Static } from 'typebox';
import { limits } from '../../common/limits.ts';
import { bytesBody } from '../http/bodies.ts';
import { exactly } from '../http/schemas.ts';
import { u64 } from './json.ts';

export const reads = { access: 'reader' } as const;
export const writes = {
  access: 'member',
  body: bytesBody('The JSON body', limits.jsonBodyBytesMax),
} as const;

export const listQuery = exactly({
  prefix: Type.Optional(Type.String()),
  start_after: Type.Optional(Type.String()),
  limit: Type.Optional(u64),
});

/** @param within what the names start with in the catalog. */
export const listQueryOf = (
  { prefix = '', start_after = '', limit }: Static<typeof listQuery>,
  within = '',
) => ({
  prefix: within + prefix,
  startAfter: within + start_after,
  limit: Math.min(limit || Infinity, limits.listItemsMax),
});

/** Tells what a request did, from the configurations before and after it. */
export function tellResult(reply: FastifyReply, before?: object, after?: object): void {
  const result = before ? (isDeepStrictEqual(before, after) ? 'noop' : 'updated') : 'created';
  reply.code(before ? 200 : 201).header('s2-provision-result', result);
}

/** Without a stated length, the SDK would look for JSON in the answer. */
export const accepted = (reply: FastifyReply) => reply.code(202).header('content-length', 0).send();
