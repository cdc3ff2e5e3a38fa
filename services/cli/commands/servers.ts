import { InvalidArgumentError, type Command } from 'commander';
import type { DevOptions } from '../servers/dev.ts';
import type { ServerOptions } from '../servers/running.ts';

const workersMax = 16;

/** The commands that run or maintain an installation. */
export function serverCommands(program: Command): void {
  const command = (name: string, description: string) =>
    program
      .command(name)
      .description(description)
      .option('--config <file>', 'a TOML file of settings')
      .option('--json', 'print the result as one line of JSON');

  command('dev', 'run everything on this machine: NATS, Postgres, a gateway and workers')
    .option('--data-dir <folder>', 'where the data is kept (default: .viewfold)')
    .option('--port <port>', 'the port of the API, or 0 for a free one (default: 8080)')
    .option('--workers <count>', 'how many workers to run', parseWorkers, 1)
    .option('--demo', 'load a week of earthquakes, deploy a view on them and query it')
    .action(async (options: DevOptions) => (await import('../servers/dev.ts')).runDev(options));

  command('gateway', 'serve the API from the servers in VIEWFOLD_NATS_URL and VIEWFOLD_DATABASE_URL')
    .option('--port <port>', 'the port of the API, or 0 for a free one (default: 8080)')
    .action(async (options: ServerOptions) => (await import('../servers/roles.ts')).runGateway(options));

  command('worker', 'run views from the servers in VIEWFOLD_NATS_URL')
    .option('--node-id <id>', "this worker's name (default: the host's name and the process id)")
    .action(async (options: ServerOptions) => (await import('../servers/roles.ts')).runWorker(options));

  command('migrate', 'bring the catalog in VIEWFOLD_DATABASE_URL up to date').action(
    async (options: ServerOptions) => (await import('../servers/roles.ts')).runMigrate(options),
  );
}

function parseWorkers(text: string): number {
  if (/^\d+$/.test(text) && +text <= workersMax) return +text;
  throw new InvalidArgumentError(`Give a whole number from 0 to ${workersMax}.`);
}
