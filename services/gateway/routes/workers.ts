import { Type, type Static } from 'typebox';
import { Tally } from '../../common/tally.ts';
import type { GatewayContext } from '../context.ts';
import { whole } from '../http/schemas.ts';
import type { App } from '../http/server.ts';

const worker = Type.Object({
  node_id: Type.String(),
  status: Type.Enum(['ready', 'draining', 'silent']),
  views: whole('The versions of views that it leads, asleep or awake.'),
  silent_ms: whole('How long ago this gateway saw its last heartbeat.'),
});

const schema = {
  tags: ['Operator'],
  summary: 'List all workers',
  response: { 200: Type.Object({ workers: Type.Array(worker) }) },
};

export function workerRoutes(app: App, { stores: { roster, records } }: GatewayContext): void {
  app.get('/admin/workers', { config: { access: 'admin' }, schema }, () => {
    const led = new Tally();
    for (const { value } of records.entries.values()) {
      if (value.owner && !value.retired && !value.deletedAtMs) led.add(value.owner.worker, 1);
    }
    const workers = [...roster.heartbeats.entries].map(([id, { value }]): Static<typeof worker> => ({
      node_id: value.nodeId,
      status: !roster.isAlive(id) ? 'silent' : value.draining ? 'draining' : 'ready',
      views: led.of(id),
      silent_ms: Math.max(0, Math.round(roster.silentMs(id))),
    }));
    return { workers: workers.sort((a, b) => (a.node_id < b.node_id ? -1 : 1)) };
  });
}
