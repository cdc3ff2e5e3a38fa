/** Finds the basin and the log that a request names. The stream `s` of the basin `b` is the log `b/s`. */
import type { FastifyRequest } from 'fastify';
import { isBasinName, type Basin, type StreamDefaults } from '../../catalog/basins.ts';
import type { Log } from '../../catalog/logs.ts';
import { hasCode, invalid, messageOf } from '../../common/errors.ts';
import { assertReaches, type Caller } from '../../backend/caller.ts';
import type { GatewayContext } from '../context.ts';
import { streamConfig, wholeStreamOf, withDefaults } from './config.ts';
import { s2Error } from './errors.ts';
import { jsonParser } from './json.ts';

export interface Place {
  basin: Basin;
  /** The name of the stream's log. */
  name: string;
}

export type StreamRequest = FastifyRequest<{ Params: { stream: string } }>;

export const basinNameRule = 'A basin\'s name is 8 to 48 of a-z, 0-9 and "-", with no "-" at either end.';

const parseConfig = jsonParser(streamConfig);

/** Checked whether or not it is needed. */
function settingsIn(header: string): StreamDefaults {
  try {
    return wholeStreamOf(parseConfig(Buffer.from(header)));
  } catch (error) {
    throw s2Error('bad_header', `The header s2-stream-config is not valid. ${messageOf(error)}`);
  }
}

export const deletionPending = (name: string) =>
  s2Error('basin_deletion_pending', `The basin ${name} is being deleted.`);

/** Also finds one that is being deleted. A key sees the basins that can hold a log of its prefix. */
export async function findBasin({ directory }: GatewayContext, caller: Caller, name: string, fresh = true) {
  if (!isBasinName(name)) throw s2Error('bad_path', basinNameRule);
  if (!caller.key.logPrefix.startsWith(`${name}/`)) assertReaches(caller, `${name}/`);
  const key = caller.tenant.id + name;
  const cached = fresh ? undefined : directory.basins.peek(key);
  const basin =
    cached?.deletedAt === null ? cached : await directory.inTurn(caller, () => directory.basins.load(key));
  if (!basin) throw s2Error('basin_not_found', `There is no basin ${name}.`);
  return basin;
}

/** The basin that a request about streams names in its header. */
export async function basinOf(
  context: GatewayContext,
  request: FastifyRequest,
  fresh = true,
): Promise<Basin> {
  const name = request.headers['s2-basin']?.toString() ?? '';
  if (!isBasinName(name))
    throw s2Error('bad_header', `Name the basin in the header s2-basin. ${basinNameRule}`);
  const basin = await findBasin(context, request.caller, name, fresh);
  if (basin.deletedAt) throw deletionPending(name);
  return basin;
}

export async function placeOf(
  context: GatewayContext,
  request: FastifyRequest,
  stream: string,
  fresh = true,
) {
  if (stream === '') throw invalid("The stream's name is empty.");
  const basin = await basinOf(context, request, fresh);
  return { basin, name: `${basin.name}/${stream}` } satisfies Place;
}

export function createStream(context: GatewayContext, caller: Caller, place: Place, given: StreamDefaults) {
  const { basin, name } = place;
  const { maxAgeSecs, ...s2 } = withDefaults(given, basin.settings);
  // A deletion of the basin since it was looked up has missed this log, which would outlive it.
  const fill = async () => {
    if (!(await context.catalog.basins.stands(basin.id))) throw deletionPending(basin.name);
  };
  const settings = { retention: { max_age_secs: maxAgeSecs }, s2 };
  return context.lifecycles.logs.create(caller, name, settings, { fill });
}

/** Runs `work` on the log of a request about records, which the basin may have created for it. */
export async function withStream<T>(
  context: GatewayContext,
  request: StreamRequest,
  work: (log: Log) => Promise<T>,
): Promise<T> {
  const { caller, method, headers, params } = request;
  const header = headers['s2-stream-config']?.toString();
  const settings = header === undefined ? undefined : settingsIn(header);
  const place = await placeOf(context, request, params.stream, false);
  const { createOnAppend, createOnRead } = place.basin.settings;
  try {
    return await context.directory.withLog(caller, place.name, work);
  } catch (error) {
    const creates = method === 'POST' ? createOnAppend : createOnRead && caller.key.role !== 'reader';
    if (!creates || !hasCode(error, 'log_not_found')) throw error;
  }
  const current = await placeOf(context, request, params.stream);
  await createStream(context, caller, current, settings ?? wholeStreamOf()).catch((error: unknown) => {
    if (!hasCode(error, 'already_exists')) throw error;
  });
  return context.directory.withLog(caller, place.name, work);
}
