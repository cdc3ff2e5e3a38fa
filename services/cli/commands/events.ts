import { InvalidArgumentError, Option, type Command } from 'commander';
import { action, clientCommand, wholeNumber } from './client-command.ts';

const events = () => import('../client/events.ts');

export const typesOption = [
  '--types <filters>',
  'only events of these types, such as order.*,refund.>',
] as const;

const withRange = (command: Command, otherStart: string) =>
  command
    .addOption(
      new Option('--from <n>', 'start at this sequence')
        .argParser(wholeNumber)
        .conflicts(['since', otherStart]),
    )
    .addOption(
      new Option('--since <time>', 'start at this time: ISO 8601 or epoch milliseconds').conflicts(
        otherStart,
      ),
    )
    .option('--until <n>', 'end with this sequence', wholeNumber)
    .option('--limit <count>', 'end after this many events', wholeNumber)
    .option(...typesOption);

/** Adds the commands that move events between files and logs. */
export function eventCommands(program: Command): void {
  clientCommand(program, 'import <log> [file]', 'import NDJSON, a JSON array, CSV, TSV or an export')
    .addHelpText(
      'after',
      '\nThe file may be gzipped, and "-" is standard input. After an interruption or a bad line,\nrun the command again: it goes on where it stopped.',
    )
    .option('--create', 'create the log if it does not exist')
    .option('--type <type>', 'the type of the events that have no other')
    .option('--type-field <name>', "the field or column that holds an event's type")
    .option('--fencing-token <token>', 'for a log that is fenced')
    .addOption(
      new Option('--again', 'import the events though they have been imported before').conflicts([
        'grown',
        'skip',
      ]),
    )
    .option('--grown', 'the file has been imported, and has grown since: import only the rest')
    .option('--skip <count>', "leave out the file's first events", wholeNumber)
    .optionsGroup('Where the file leaves doubt:')
    .addOption(new Option('--format <format>', "the file's format").choices(['ndjson', 'json', 'csv', 'tsv']))
    .option('--encoding <name>', 'such as utf-8, utf-16, windows-1250 or shift_jis')
    .option('--delimiter <character>', 'what stands between columns, or "tab"', delimiter)
    .option('--header-line <n>', 'the line with the names of the columns', lineNumber)
    .option(
      '--columns <names>',
      "the names, with commas: for a file without a header, or in place of --header-line's",
    )
    .option('--short-rows', 'fill rows that lack their last values with empty ones')
    .option('--no-quotes', 'take quotes for ordinary characters')
    .action(action(() => import('../importing/import-command.ts'), 'importFile'));

  withRange(clientCommand(program, 'export <log>', 'write events as NDJSON that import restores'), 'tail')
    .option('--tail <count>', 'start this many events before the end', wholeNumber)
    .action(action(events, 'exportLog'));

  withRange(clientCommand(program, 'tail <log>', 'print the last events'), 'lines')
    .option('-n, --lines <count>', 'how many', wholeNumber, 10)
    .option('-f, --follow', 'go on with new events, until the log is closed')
    .action(action(events, 'tail'));
}

function delimiter(text: string): string {
  if (text === 'tab' || text === '\\t') return '\t';
  if (/^[^"\r\n]+$/.test(text)) return text;
  throw new InvalidArgumentError('Give a character other than a quote or a newline, or "tab".');
}

function lineNumber(text: string): number {
  if (wholeNumber(text) > 0) return +text;
  throw new InvalidArgumentError('Lines are counted from 1. For a file without a header, give --columns.');
}
