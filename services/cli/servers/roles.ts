import { hostname } from 'node:os';
import { configure, monitored, runUntilStopped, type ServerOptions } from './running.ts';

export function runGateway(options: ServerOptions): Promise<void> {
  const { settings, logger } = configure(options);
  return runUntilStopped(async (scope) => {
    const { startGateway } = await import('../../gateway/gateway.ts');
    const { url, monitorUrl } = await monitored(scope, settings, () => startGateway(settings, logger));
    console.log(
      options.json
        ? JSON.stringify({ url, pid: process.pid, monitor_url: monitorUrl })
        : `The gateway listens at ${url}`,
    );
  });
}

export function runWorker(options: ServerOptions): Promise<void> {
  const { settings, logger } = configure(options);
  const nodeId = settings['worker.node_id'] ?? `${hostname()}-${process.pid}`;
  return runUntilStopped(async (scope) => {
    const { startWorker } = await import('../../worker/worker.ts');
    const { monitorUrl } = await monitored(scope, settings, () => startWorker(settings, nodeId, logger));
    console.log(
      options.json
        ? JSON.stringify({ node_id: nodeId, pid: process.pid, monitor_url: monitorUrl })
        : `The worker ${nodeId} runs.`,
    );
  });
}

export async function runMigrate(options: ServerOptions): Promise<void> {
  const { migrate } = await import('../../catalog/migrate.ts');
  const migrations = await migrate(configure(options).settings);
  const lines = [...migrations.map((name) => `Ran migration ${name}.`), 'The catalog is up to date.'];
  console.log(options.json ? JSON.stringify({ migrations }) : lines.join('\n'));
}
