import type { Log } from '../../catalog/logs.ts';
import { invalid, tooLarge } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import type { Caller } from '../../backend/caller.ts';
import type { GatewayContext } from '../context.ts';
import { exactly, logParams as params, orNull, succeeded, success, text, whole } from '../http/schemas.ts';
import type { App } from '../http/server.ts';
import { describeLog, description } from './log-description.ts';

const config = { access: 'member' } as const;
const common = { tags: ['Logs'], params, response: { 200: succeeded(description.properties) } };

const schemas = {
  trim: {
    ...common,
    summary: 'Drop the oldest events for good',
    body: exactly({ before: whole('The first sequence to keep.') }),
  },
  fence: {
    ...common,
    summary: 'Take only the appends that have this Fencing-Token',
    body: exactly({ token: orNull(text('Null, or an empty one, lifts the fence.')) }),
  },
  close: { ...common, summary: 'Take no more events, for good' },
};

export function logActionRoutes(app: App, context: GatewayContext): void {
  const { directory, lifecycles, logs } = context;
  const act = (caller: Caller, name: string, change: (log: Log) => Promise<unknown>) =>
    directory.withLog(caller, name, async (log) => {
      await change(log);
      return { ...success, ...(await directory.lookUp(caller, () => describeLog(context, log))) };
    });

  app.post('/logs/:log/trim', { config, schema: schemas.trim }, ({ caller, params, body }) =>
    act(caller, params.log, (log) =>
      directory.inTurn(caller, () => lifecycles.retaining.trim(log, body.before)),
    ),
  );

  app.post('/logs/:log/fence', { config, schema: schemas.fence }, ({ caller, params, body }) => {
    const token = body.token ?? '';
    if (Buffer.byteLength(token) > limits.fencingTokenBytesMax)
      throw tooLarge('The token', limits.fencingTokenBytesMax);
    if (/^\s|\s$|\p{Cc}/u.test(token) || !token.isWellFormed()) {
      throw invalid(
        'The token must fit in a header: text without control characters, and no space at either end.',
      );
    }
    return act(caller, params.log, (log) => logs.submit(log, { kind: 'fence', token }));
  });

  app.post('/logs/:log/close', { config, schema: schemas.close }, ({ caller, params }) =>
    act(caller, params.log, (log) => logs.submit(log, { kind: 'close' })),
  );
}
