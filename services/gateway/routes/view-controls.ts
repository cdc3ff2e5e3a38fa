import { Type } from 'typebox';
import type { Control } from '../../views/record.ts';
import type { Caller } from '../auth/caller.ts';
import type { GatewayContext } from '../context.ts';
import { done, exactly, success, viewParams as params, whole } from '../http/schemas.ts';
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

const line = Type.Object({
  stream: Type.Enum(['stdout', 'stderr']),
  sequence: Type.Integer(),
  text: Type.String(),
});

const outputSchema = {
  ...common,
  summary: 'Show what the guest printed lately',
  response: { 200: Type.Object({ lines: Type.Array(line) }) },
};

export function viewControlRoutes(app: App, { directory, views }: GatewayContext): void {
  async function control(caller: Caller, names: { log: string; view: string }, change: Control) {
    await directory.withView(caller, names, (view) =>
      directory.inTurn(caller, () => views.control(view.versionId, change)),
    );
    return success;
  }

  for (const kind of ['pause', 'resume', 'rebuild'] as const) {
    const schema = { ...common, summary: summaries[kind] };
    app.post(`/logs/:log/views/:view/${kind}`, { config, schema }, ({ caller, params }) =>
      control(caller, params, { kind }),
    );
  }

  app.post('/logs/:log/views/:view/skip', { config, schema: skipSchema }, ({ caller, params, body }) =>
    control(caller, params, { kind: 'skip', sequence: body.sequence }),
  );

  app.get(
    '/logs/:log/views/:view/output',
    { config: { access: 'reader' }, schema: outputSchema },
    ({ caller, params }) =>
      directory.withView(caller, params, async (view) => ({
        lines: await directory.lookUp(caller, () => views.output(view.versionId)),
      })),
  );
}
