import { Type } from 'typebox';
import { ViewfoldError } from '../../common/errors.ts';
import type { Action } from '../../views/record.ts';
import type { Caller } from '../../backend/caller.ts';
import type { GatewayContext } from '../context.ts';
import { viewNotFound } from '../../backend/directory.ts';
import { done, exactly, succeeded, success, viewParams as params, whole } from '../http/schemas.ts';
import type { App } from '../http/server.ts';

const common = { tags: ['Views'], params, response: done };
const config = { access: 'member' } as const;

const summaries = {
  pause: 'Stop applying events, and go on answering',
  resume: 'Go on after a pause, or try a failed event again',
  rebuild: 'Drop the snapshots and replay the log, with the same skips',
};

const skipSchema = {
  ...common,
  summary: 'Record the event that a view failed at as skipped, and go on',
  body: exactly({ sequence: whole('The sequence that the view failed at.', 1) }),
};

const rollbackSchema = {
  ...common,
  summary: 'Drop the pending version, or else go back to the previous one',
  response: {
    200: succeeded({ version: whole('The version that answers, or will once it has caught up.', 1) }),
  },
};

const line = Type.Object({
  stream: Type.Enum(['stdout', 'stderr']),
  sequence: Type.Integer(),
  text: Type.String(),
});

const outputSchema = {
  ...common,
  summary: 'Show what the guest printed lately',
  querystring: exactly({ version: Type.Optional(whole('Defaults to the version that answers.', 1)) }),
  response: { 200: Type.Object({ lines: Type.Array(line) }) },
};

export function viewActionRoutes(app: App, { catalog, directory, lifecycles, views }: GatewayContext): void {
  async function act(caller: Caller, names: { log: string; view: string }, change: Action) {
    await directory.withView(caller, names, (view) =>
      directory.inTurn(caller, () => views.act(view.versionId, change)),
    );
    return success;
  }

  for (const kind of ['pause', 'resume', 'rebuild'] as const) {
    const schema = { ...common, summary: summaries[kind] };
    app.post(`/logs/:log/views/:view/${kind}`, { config, schema }, ({ caller, params }) =>
      act(caller, params, { kind }),
    );
  }

  app.post('/logs/:log/views/:view/skip', { config, schema: skipSchema }, ({ caller, params, body }) =>
    act(caller, params, { kind: 'skip', sequence: body.sequence }),
  );

  app.post(
    '/logs/:log/views/:view/rollback',
    { config, schema: rollbackSchema },
    async ({ caller, params }) => {
      const log = await directory.currentLog(caller, params.log);
      return directory.inTurn(caller, async () => {
        const view = await catalog.views.find(log.id, params.view);
        if (view?.state !== 'active') throw viewNotFound(log, params.view);
        return { ...success, version: await lifecycles.succession.rollBack(view) };
      });
    },
  );

  const outputOptions = { config: { access: 'reader' }, schema: outputSchema } as const;
  app.get('/logs/:log/views/:view/output', outputOptions, ({ caller, params, query }) =>
    directory.withView(caller, params, async (view) => {
      const current = { id: view.versionId, version: view.version };
      const wanted = query.version ?? view.version;
      const found = [current, view.pending, view.previous].find((kept) => kept?.version === wanted);
      if (!found) throw new ViewfoldError('not_found', `The view keeps no version ${wanted}.`);
      return { lines: await directory.lookUp(caller, () => views.output(found.id)) };
    }),
  );
}
