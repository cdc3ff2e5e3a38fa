import { InvalidArgumentError, Option, type Command } from 'commander';
import {
  action,
  clientCommand,
  commandGroup,
  deleteCommand,
  listCommand,
  wholeNumber,
} from './client-command.ts';
import { typesOption } from './events.ts';

const consumers = () => import('../client/consumers.ts');

export function consumerCommands(program: Command): void {
  const consumer = commandGroup(program, 'consumer', 'work with named cursors on a log');
  clientCommand(consumer, 'create <log> <name>', 'create a consumer, or change it')
    .option('--from <start>', 'a sequence, "earliest" (the default) or "latest"', start)
    .option(...typesOption)
    .action(action(consumers, 'create'));
  listCommand(consumer, 'list <log>', "list a log's consumers with their lag").action(
    action(consumers, 'list'),
  );
  clientCommand(consumer, 'show <log> <name>', 'describe a consumer').action(action(consumers, 'show'));
  clientCommand(consumer, 'fetch <log> <name>', 'print the events after the cursor')
    .option('--limit <count>', 'the size of a page (default: 1000)', wholeNumber)
    .option('--wait-ms <ms>', 'wait this long for an event, if there is none', wholeNumber)
    .option('--confirm', 'move the cursor past the events once they are printed')
    .addOption(new Option('-f, --follow', 'go on with new events, and confirm each page').conflicts('waitMs'))
    .action(action(consumers, 'fetch'));
  clientCommand(consumer, 'confirm <log> <name>', 'move the cursor forward')
    .argument('<sequence>', 'the last event that has been dealt with', wholeNumber)
    .action(action(consumers, 'confirm'));
  deleteCommand(consumer, 'delete <log> <name>', 'delete a consumer').action(action(consumers, 'remove'));
}

function start(text: string): number | string {
  if (text === 'earliest' || text === 'latest') return text;
  if (/^\d+$/.test(text)) return wholeNumber(text);
  throw new InvalidArgumentError('Give a sequence, "earliest" or "latest".');
}
