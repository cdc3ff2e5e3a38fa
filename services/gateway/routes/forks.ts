import { Type } from 'typebox';
import type { GatewayContext } from '../context.ts';
import { exactly, id, logParams, succeeded, success, whole } from '../http/schemas.ts';
import type { App } from '../http/server.ts';
import { logName } from './log-description.ts';
import { settings, settingsOf } from './logs.ts';

const schema = {
  tags: ['Logs'],
  summary: 'Copy a log into a new one',
  description:
    "The events keep their sequences and timestamps. The answer comes when the copy is complete. Settings that are left out are the source's.",
  params: logParams,
  body: exactly({
    name: logName,
    until: Type.Optional(whole('The last sequence to copy. Defaults to the latest.')),
    ...settings.properties,
  }),
  response: { 200: succeeded({ log_id: id, last_sequence: whole('Where the fork stands.') }) },
};

export function forkRoutes(app: App, { directory, lifecycles: { forks } }: GatewayContext): void {
  app.post('/logs/:log/fork', { config: { access: 'member' }, schema }, ({ caller, params, body }) =>
    directory.withLog(caller, params.log, async (source) => {
      const until = await forks.endOf(source, body.until);
      const traits = {
        contentType: source.contentType,
        forkPoint: { source: source.name, sequence: until, beyond: 0 },
      };
      const fork = await forks.create(caller, source, {
        name: body.name,
        settings: settingsOf(body),
        traits,
        until,
      });
      return { ...success, log_id: fork.id, last_sequence: until };
    }),
  );
}
