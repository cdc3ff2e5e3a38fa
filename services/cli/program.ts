import { Command } from 'commander';
import { CommandError, ViewfoldError } from '../common/errors.ts';
import { packageVersion } from '../common/paths.ts';
import { backupCommands } from './commands/backup.ts';
import { accessCommands } from './commands/access.ts';
import { consumerCommands } from './commands/consumer.ts';
import { deployedViewCommands } from './commands/deployed-view.ts';
import { eventCommands } from './commands/events.ts';
import { logCommands } from './commands/log.ts';
import { schemaCommands } from './commands/schema.ts';
import { serverCommands } from './commands/servers.ts';
import { viewCommands } from './commands/view.ts';

const program = new Command('viewfold')
  .description('Durable event logs with WebAssembly views that read your own writes.')
  .version(packageVersion())
  .showHelpAfterError('Add --help to see how the command is used.');

// Commands import their code when they run, so that none pays for the start of the others.
serverCommands(program);
backupCommands(program);
logCommands(program);
eventCommands(program);
consumerCommands(program);
schemaCommands(program);
viewCommands(program);
deployedViewCommands(program);
accessCommands(program);

try {
  await program.parseAsync();
} catch (error) {
  console.error(error instanceof CommandError || error instanceof ViewfoldError ? error.message : error);
  process.exitCode = 1;
}
