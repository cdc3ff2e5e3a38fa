import type { Command } from 'commander';
import type { BackupOptions } from '../servers/backups.ts';

export function backupCommands(program: Command): void {
  const command = (name: string, description: string, folder: string) =>
    program
      .command(name)
      .description(description)
      .argument('<file>', 'the backup')
      .option('--data-dir <folder>', `${folder}, in place of VIEWFOLD_NATS_URL and VIEWFOLD_DATABASE_URL`)
      .option('--config <file>', 'a TOML file of settings')
      .option('--json', 'print the result as one line of JSON');

  command('backup', 'copy a whole installation into a file', 'a running or stopped folder of "viewfold dev"')
    .option('--force', 'replace the file if it exists')
    .action(async (file: string, options: BackupOptions) =>
      (await import('../servers/backups.ts')).runBackup(file, options),
    );

  command('restore', 'load a backup into an empty installation', 'a new folder for "viewfold dev"').action(
    async (file: string, options: BackupOptions) =>
      (await import('../servers/backups.ts')).runRestore(file, options),
  );
}
