import { Type } from 'typebox';
import { unavailable } from '../../common/errors.ts';
import { whyUnready } from '../../nats/readiness.ts';
import type { GatewayContext } from '../context.ts';
import type { App } from '../http/server.ts';

const config = { access: 'public' } as const;
const response = { 200: Type.Object({ status: Type.Literal('ok') }) };
const ok = { status: 'ok' } as const;

export function healthRoutes(app: App, { nats }: GatewayContext): void {
  app.get(
    '/healthz',
    { config, schema: { tags: ['Health'], summary: 'Whether the gateway runs', response } },
    () => ok,
  );

  const readySchema = {
    tags: ['Health'],
    summary: 'Whether the gateway should get requests',
    description:
      'It needs JetStream to take writes. It stays ready while Postgres is down or storage is full, since most requests still work.',
    response,
  };
  app.get('/readyz', { config, schema: readySchema }, () => {
    const trouble = whyUnready(nats);
    if (trouble) throw unavailable(trouble);
    if (!app.server.listening) throw unavailable('The gateway is stopping.');
    return ok;
  });
}
