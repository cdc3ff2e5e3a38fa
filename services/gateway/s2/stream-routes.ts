import { Type } from 'typebox';
import type { StreamDefaults } from '../../catalog/basins.ts';
import type { Log } from '../../catalog/logs.ts';
import { hasCode } from '../../common/errors.ts';
import type { Caller } from '../../backend/caller.ts';
import type { GatewayContext } from '../context.ts';
import { logNotFound } from '../../backend/directory.ts';
import { bytesOf } from '../http/bodies.ts';
import { exactly } from '../http/schemas.ts';
import type { App } from '../http/server.ts';
import { describeStream, streamChangesOf, streamConfig, wholeStreamOf, withDefaults } from './config.ts';
import { basinOf, createStream, placeOf, type Place } from './finding.ts';
import { requestSha256Of } from './headers.ts';
import { jsonParser, maybe } from './json.ts';
import { accepted, listQuery, listQueryOf, reads, tellResult, writes } from './provisioning.ts';

export const streamParams = Type.Object({ stream: Type.String() });

const schema = { params: streamParams };
const parseCreation = jsonParser(exactly({ stream: Type.String(), config: maybe(streamConfig) }));
const parseConfig = jsonParser(streamConfig);

const infoOf = ({ name, createdAt }: Log) => ({
  name: name.slice(name.indexOf('/') + 1),
  created_at: createdAt,
  deleted_at: null,
});

export function streamRoutes(app: App, context: GatewayContext): void {
  const { catalog, directory, lifecycles } = context;

  async function create(caller: Caller, place: Place, settings: StreamDefaults) {
    try {
      return { log: await createStream(context, caller, place, settings), isNew: true };
    } catch (error) {
      if (!hasCode(error, 'already_exists')) throw error;
      return { log: await directory.currentLog(caller, place.name), isNew: false };
    }
  }

  async function update(caller: Caller, { basin, name }: Place, { id }: Log, changes: StreamDefaults) {
    const settings = withDefaults(changes, basin.settings);
    const log = await directory.inTurn(caller, () => catalog.logs.configureStream(id, settings));
    if (!log) throw logNotFound(name);
    await directory.logChanged(log);
    return log;
  }

  app.get('/streams', { config: reads, schema: { querystring: listQuery } }, async (request) => {
    const { caller, query } = request;
    const { name } = await basinOf(context, request);
    const page = await directory.inTurn(caller, () =>
      catalog.logs.list(caller.tenant.id, caller.key.logPrefix, listQueryOf(query, `${name}/`)),
    );
    return { streams: page.items.map(infoOf), has_more: page.hasMore };
  });

  app.post('/streams', { config: writes }, async (request, reply) => {
    const { stream, config } = parseCreation(bytesOf(request));
    const requestSha256 = requestSha256Of(request);
    const place = await placeOf(context, request, stream);
    const settings = { ...wholeStreamOf(config), ...(requestSha256 && { requestSha256 }) };
    const { log, isNew } = await create(request.caller, place, settings);
    if (!isNew && (!requestSha256 || requestSha256 !== log.s2.requestSha256))
      throw catalog.logs.nameTaken(place.name);
    tellResult(reply);
    return infoOf(log);
  });

  app.get('/streams/:stream', { config: reads, schema }, async (request) => {
    const { name } = await placeOf(context, request, request.params.stream);
    return describeStream(await directory.currentLog(request.caller, name));
  });

  app.put('/streams/:stream', { config: writes, schema }, async (request, reply) => {
    const settings = wholeStreamOf(parseConfig(bytesOf(request)));
    const place = await placeOf(context, request, request.params.stream);
    const { log, isNew } = await create(request.caller, place, settings);
    const after = isNew ? log : await update(request.caller, place, log, settings);
    tellResult(reply, isNew ? undefined : describeStream(log), describeStream(after));
    return infoOf(after);
  });

  app.patch('/streams/:stream', { config: writes, schema }, async (request) => {
    const changes = streamChangesOf(parseConfig(bytesOf(request)));
    const place = await placeOf(context, request, request.params.stream);
    const log = await directory.currentLog(request.caller, place.name);
    return describeStream(await update(request.caller, place, log, changes));
  });

  app.delete('/streams/:stream', { config: { access: 'member' }, schema }, async (request, reply) => {
    const { name } = await placeOf(context, request, request.params.stream);
    const log = await directory.logToDelete(request.caller, name);
    await directory.inTurn(request.caller, () => lifecycles.logs.delete(log));
    return accepted(reply);
  });
}
