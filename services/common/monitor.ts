import { once } from 'node:events';
import { createServer } from 'node:http';
import { collectDefaultMetrics, register } from 'prom-client';
import { listen } from './listen.ts';
import { collectors } from './metrics.ts';
import type { Service } from './service.ts';
import type { Settings } from './settings.ts';

/** Serves `/metrics`, `/healthz` and `/readyz` on a port of their own, which tenants are not given. */
export async function startMonitor(
  settings: Settings,
  isReady: () => boolean,
): Promise<Service & { url?: string }> {
  const port = settings['monitor.port'];
  if (port === undefined) return { stop() {} };
  collectDefaultMetrics();

  async function answer(path: string | undefined): Promise<[status: number, text: string]> {
    if (path === '/healthz') return [200, 'ok\n'];
    if (path === '/readyz') return isReady() ? [200, 'ok\n'] : [503, 'not ready\n'];
    if (path !== '/metrics') return [404, 'There are /metrics, /healthz and /readyz.\n'];
    for (const collect of collectors) collect();
    return [200, await register.metrics()];
  }

  const server = createServer((request, response) => {
    answer(request.url?.split('?')[0]).then(
      ([status, text]) => response.writeHead(status, { 'content-type': register.contentType }).end(text),
      () => response.writeHead(500).end(),
    );
  });
  return {
    url: await listen(server, settings['monitor.host'], port, 'VIEWFOLD_MONITOR_PORT'),
    async stop() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}
