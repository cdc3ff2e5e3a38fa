import { InvalidArgumentError, type Command } from 'commander';
import { action, clientCommand, commandGroup, deleteCommand, listCommand } from './client-command.ts';
import { wholeNumber, wholeNumberOr } from './client-command.ts';

const logs = () => import('../client/logs.ts');

export function logCommands(program: Command): void {
  const log = commandGroup(program, 'log', 'work with logs');
  const bound = (text: string) => (text === 'none' ? text : wholeNumberOr('default')(text));
  const withSettings = (command: Command) =>
    command
      .option(
        '--duplicate-window-secs <secs>',
        'for how long an idempotency key is remembered, or "default"',
        wholeNumberOr('default'),
      )
      .option('--max-age-secs <secs>', 'trim older events; also "none" or "default"', bound)
      .option('--max-bytes <bytes>', 'keep the newest events whose bodies fit in this; likewise', bound)
      .option('--max-events <count>', 'keep this many of the newest events; likewise', bound);

  withSettings(clientCommand(log, 'create <name>', 'create a log'))
    .option('--if-missing', 'succeed if it exists already')
    .action(action(logs, 'create'));
  listCommand(log, 'list', 'list logs').action(action(logs, 'list'));
  clientCommand(log, 'show <log>', 'describe a log').action(action(logs, 'show'));
  withSettings(deleteCommand(log, 'update <log>', "change a log's settings")).action(action(logs, 'update'));
  deleteCommand(log, 'trim <log>', 'drop the oldest events for good')
    .requiredOption('--before <n>', 'the first sequence to keep', wholeNumber)
    .action(action(logs, 'trim'));
  clientCommand(log, 'fence <log> [token]', 'take only the appends that have this fencing token')
    .option('--lift', 'take all appends again')
    .action(action(logs, 'fence'));
  deleteCommand(log, 'close <log>', 'take no more events, for good').action(action(logs, 'close'));
  deleteCommand(log, 'delete <log>', 'delete a log with its events and views').action(action(logs, 'remove'));

  clientCommand(program, 'append <log> [event]', 'append an event: the argument, a file or standard input')
    .option('-f, --file <file>', 'read the event from this file, or "-" for standard input')
    .option('--lines', 'append each line as an event, all or none')
    .option('--type <type>', "the event's type, such as order.paid")
    .option('--header <name=value>', 'a traceparent or ce-* header to store; can be repeated', addHeader)
    .option('--idempotency-key <key>', 'makes it safe to run the command again')
    .option('--expected-sequence <n>', "store only if this is the log's last sequence", wholeNumber)
    .option('--fencing-token <token>', 'for a log that is fenced')
    .action(action(() => import('../client/append.ts'), 'append'));
}

function addHeader(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, value] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (name === undefined || value === undefined) throw new InvalidArgumentError('Give it as name=value.');
  return { ...earlier, [name]: value };
}
