import { Type } from 'typebox';
import { isBasinName, type Basin, type BasinSettings } from '../../catalog/basins.ts';
import { invalid } from '../../common/errors.ts';
import { checkRetention } from '../../common/retention.ts';
import { assertReaches, type Caller } from '../../backend/caller.ts';
import type { GatewayContext } from '../context.ts';
import { bytesOf } from '../http/bodies.ts';
import { exactly } from '../http/schemas.ts';
import type { App } from '../http/server.ts';
import { basinChangesOf, basinConfig, describeBasin, wholeBasinOf } from './config.ts';
import { notOffered, s2Error } from './errors.ts';
import { basinNameRule, deletionPending, findBasin } from './finding.ts';
import { requestSha256Of } from './headers.ts';
import { jsonParser, maybe } from './json.ts';
import { accepted, listQuery, listQueryOf, reads, tellResult, writes } from './provisioning.ts';

const schema = { params: Type.Object({ basin: Type.String() }) };
const fields = { config: maybe(basinConfig), location: maybe(Type.String()), scope: maybe(Type.String()) };
const parseCreation = jsonParser(exactly({ basin: Type.String(), ...fields }));
const parseEnsuring = jsonParser(exactly(fields));
const parseChanges = jsonParser(basinConfig);

const infoOf = ({ name, createdAt, deletedAt }: Basin) => ({
  name,
  created_at: createdAt,
  deleted_at: deletedAt,
  state: deletedAt ? 'deleting' : 'active',
});

function settingsOf({ config, location, scope }: ReturnType<typeof parseEnsuring>): BasinSettings {
  if (typeof (location ?? scope) === 'string') throw notOffered('locations');
  return wholeBasinOf(config);
}

export function basinRoutes(app: App, context: GatewayContext): void {
  const { catalog, directory, lifecycles } = context;

  /** A basin's settings bear on all its streams, so the key must reach them all. */
  function check(caller: Caller, name: string, { maxAgeSecs }: BasinSettings = {}): void {
    if (!isBasinName(name)) throw invalid(basinNameRule);
    assertReaches(caller, `${name}/`);
    checkRetention({ max_age_secs: maxAgeSecs }, context.settings);
  }

  async function create(caller: Caller, name: string, settings: BasinSettings) {
    check(caller, name, settings);
    const made = await directory.inTurn(caller, () =>
      catalog.basins.insert(caller.tenant.id, name, settings),
    );
    const basin = await findBasin(context, caller, name);
    if (basin.deletedAt) throw deletionPending(name);
    return { basin, isNew: made !== undefined };
  }

  async function update(caller: Caller, { id, name }: Basin, changes: BasinSettings): Promise<Basin> {
    const basin = await directory.inTurn(caller, () => catalog.basins.update(id, changes));
    await directory.changed('basins', caller.tenant.id + name);
    if (!basin) throw deletionPending(name);
    return basin;
  }

  app.get('/basins', { config: reads, schema: { querystring: listQuery } }, ({ caller, query }) =>
    directory.inTurn(caller, async () => {
      const page = await catalog.basins.list(caller.tenant.id, caller.key.logPrefix, listQueryOf(query));
      return { basins: page.items.map(infoOf), has_more: page.hasMore };
    }),
  );

  app.post('/basins', { config: writes }, async (request, reply) => {
    const body = parseCreation(bytesOf(request));
    const requestSha256 = requestSha256Of(request);
    const { basin, isNew } = await create(request.caller, body.basin, { ...settingsOf(body), requestSha256 });
    if (!isNew && (!requestSha256 || requestSha256 !== basin.settings.requestSha256))
      throw s2Error('resource_already_exists', `A basin named ${basin.name} exists already.`);
    tellResult(reply);
    return infoOf(basin);
  });

  app.get('/basins/:basin', { config: reads, schema }, async ({ caller, params }) =>
    describeBasin((await findBasin(context, caller, params.basin)).settings),
  );

  app.put('/basins/:basin', { config: writes, schema }, async (request, reply) => {
    const settings = settingsOf(parseEnsuring(bytesOf(request)));
    const { basin, isNew } = await create(request.caller, request.params.basin, settings);
    const after = isNew ? basin : await update(request.caller, basin, settings);
    tellResult(reply, isNew ? undefined : describeBasin(basin.settings), describeBasin(after.settings));
    return infoOf(after);
  });

  app.patch('/basins/:basin', { config: writes, schema }, async (request) => {
    const { caller, params } = request;
    const changes = basinChangesOf(parseChanges(bytesOf(request)));
    check(caller, params.basin, changes);
    const basin = await update(caller, await findBasin(context, caller, params.basin), changes);
    return describeBasin(basin.settings);
  });

  app.delete(
    '/basins/:basin',
    { config: { access: 'member' }, schema },
    async ({ caller, params }, reply) => {
      check(caller, params.basin);
      await lifecycles.deleteBasin(caller, await findBasin(context, caller, params.basin));
      return accepted(reply);
    },
  );
}
