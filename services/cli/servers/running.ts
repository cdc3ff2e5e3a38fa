/** What the commands that run servers have in common. */
import { once } from 'node:events';
import { createLogger, type Logger } from '../../common/logger.ts';
import { startMonitor } from '../../common/monitor.ts';
import { Scope, type Service } from '../../common/service.ts';
import { loadSettings, unknownVariables, type Settings } from '../../common/settings.ts';

export interface ServerOptions {
  config?: string;
  json?: boolean;
  port?: string;
  nodeId?: string;
  dataDir?: string;
}

export function configure(
  options: ServerOptions,
  defaultLevel = 'info',
): { settings: Settings; logger: Logger } {
  const flags = { port: options.port, 'worker.node_id': options.nodeId, data_dir: options.dataDir };
  const settings = loadSettings({ env: process.env, file: options.config, flags });
  const logger = createLogger(settings.log_level ?? defaultLevel);
  for (const variable of unknownVariables(process.env))
    logger.warn({ variable }, 'this variable is not a setting');
  return { settings, logger };
}

/** Runs what `start` adds to the scope until SIGINT, SIGTERM or SIGHUP, then stops it. A second signal exits at once. */
export async function runUntilStopped(
  start: (scope: Scope, signal: AbortSignal) => Promise<void>,
): Promise<void> {
  const stopping = new AbortController();
  const onSignal = () => (stopping.signal.aborted ? process.exit(1) : stopping.abort());
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, onSignal);
  const stopped = once(stopping.signal, 'abort');
  const scope = new Scope();
  try {
    await start(scope, stopping.signal);
    await stopped;
  } catch (error) {
    if (!stopping.signal.aborted) throw error;
  } finally {
    await scope.stop();
    // Requests that were cut off may still be waiting out their time-outs.
    setTimeout(() => process.exit(), 200).unref();
  }
}

/** Starts a role behind the monitor, which answers probes from before its start until after its stop. */
export async function monitored<Role extends Service & { isReady(): boolean }>(
  scope: Scope,
  settings: Settings,
  start: () => Promise<Role>,
) {
  let role: Role | undefined = undefined;
  const monitor = scope.add(await startMonitor(settings, () => role?.isReady() ?? false));
  role = scope.add(await start());
  return { ...role, monitorUrl: monitor.url };
}
