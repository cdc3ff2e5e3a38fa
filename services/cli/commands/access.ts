import { Option, type Command } from 'commander';
import { action, clientCommand, commandGroup, deleteCommand, listCommand } from './client-command.ts';
import { wholeNumberOr } from './client-command.ts';

const keys = () => import('../client/keys.ts');
const tenants = () => import('../client/tenants.ts');

const quotas = {
  'max-logs': 'logs',
  'max-views': 'views',
  'max-keys': 'API keys',
  'max-storage-bytes': 'bytes in storage',
  'requests-per-sec': 'requests a second',
};

/** The commands for keys and tenants. */
export function accessCommands(program: Command): void {
  const key = commandGroup(program, 'key', 'work with API keys');
  clientCommand(key, 'create <name>', 'create a key, which is shown only once')
    .addOption(new Option('--role <role>', '(default: member)').choices(['owner', 'member', 'reader']))
    .option('--log-prefix <text>', 'it reaches only the logs whose names start with this')
    .option('--expires-at <time>', 'ISO 8601 or epoch seconds')
    .option('--tenant <id>', 'for this tenant, with the admin key')
    .action(action(keys, 'create'));
  listCommand(key, 'list', 'list keys')
    .option('--tenant <id>', 'of this tenant, with the admin key')
    .action(action(keys, 'list'));
  clientCommand(key, 'revoke <id>', 'revoke a key and its tokens')
    .option('--descendants', 'also the keys that it made, those that they made, and so on')
    .option('--tenant <id>', 'of this tenant, with the admin key')
    .action(action(keys, 'revoke'));

  const tenant = commandGroup(program, 'tenant', 'work with tenants, with the key in VIEWFOLD_ADMIN_KEY');
  withQuotas(clientCommand(tenant, 'create <name>', "create a tenant, and show its owner's key")).action(
    action(tenants, 'create'),
  );
  listCommand(tenant, 'list', 'list tenants').action(action(tenants, 'list'));
  clientCommand(tenant, 'show [id]', "show a tenant's quotas and use; without an id, your own").action(
    action(tenants, 'show'),
  );
  withQuotas(clientCommand(tenant, 'update <id>', "change a tenant's name or quotas"))
    .option('--name <name>', 'its new name')
    .action(action(tenants, 'update'));
  deleteCommand(tenant, 'delete <id>', 'delete a tenant with all that it has').action(
    action(tenants, 'remove'),
  );
}

function withQuotas(command: Command): Command {
  for (const [flag, what] of Object.entries(quotas))
    command.option(
      `--${flag} <n>`,
      `at most this many ${what}, or "none" for no limit`,
      wholeNumberOr('none'),
    );
  return command;
}
