import { Type } from 'typebox';
import { checkViewName } from '../../catalog/names.ts';
import { tooLarge, ViewfoldError } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import type { GatewayContext } from '../context.ts';
import * as shared from '../http/schemas.ts';
import type { App } from '../http/server.ts';

const { exactly, logParams, text, whole } = shared;
const tags = ['Imports'];
const revision = whole('1 for a new import, and one more with each change.', 1, 2 ** 31 - 1);
const progress = text("The client's own notes.");

const schemas = {
  list: {
    tags,
    summary: 'List the records with which imports go on after an interruption',
    params: logParams,
    querystring: shared.listQuery,
    response: {
      200: Type.Object({
        imports: Type.Array(
          Type.Object({ name: Type.String(), revision, progress, updated_at: shared.createdAt }),
        ),
        has_more: shared.hasMore,
      }),
    },
  },
  save: {
    tags,
    summary: "Save an import's progress",
    description: `A log keeps the ${limits.importsPerLogMax} records that were saved last.`,
    params: Type.Object({ ...logParams.properties, name: text("The import's name.") }),
    body: exactly({ revision, progress }),
    response: shared.done,
  },
};

export function importRoutes(app: App, { catalog, directory }: GatewayContext): void {
  app.get(
    '/logs/:log/imports',
    { config: { access: 'reader' }, schema: schemas.list },
    async ({ caller, params, query }) => {
      const log = await directory.currentLog(caller, params.log);
      const { items, hasMore } = await directory.inTurn(caller, () =>
        catalog.imports.list(log.id, shared.listQueryOf(query)),
      );
      const imports = items.map((item) => ({
        name: item.name,
        revision: item.revision,
        progress: JSON.parse(item.progress) as string,
        updated_at: shared.epochSecs(item.updatedAt),
      }));
      return { imports, has_more: hasMore };
    },
  );

  app.put(
    '/logs/:log/imports/:name',
    { config: { access: 'member' }, schema: schemas.save },
    async ({ caller, params, body }) => {
      const log = await directory.currentLog(caller, params.log);
      checkViewName(params.name, 'record');
      // As JSON, since Postgres holds neither a NUL nor half of a surrogate pair.
      const json = JSON.stringify(body.progress);
      if (Buffer.byteLength(json) > limits.importProgressBytesMax)
        throw tooLarge('progress', limits.importProgressBytesMax);
      const save = () => catalog.imports.save(log.id, params.name, body.revision, json);
      if (await directory.inTurn(caller, save)) return shared.success;
      throw new ViewfoldError(
        'already_exists',
        `Revision ${body.revision} is not the next one of this import. Another run may have taken it over.`,
      );
    },
  );
}
