import { Option, type Command } from 'commander';
import { action, clientCommand, deleteCommand, listCommand } from './client-command.ts';
import { repeated, wholeNumber, wholeNumberOr } from './client-command.ts';

const views = () => import('../client/views.ts');
const queries = () => import('../client/queries.ts');
const deploys = () => import('../client/deploy.ts');

const file = ['-f, --file <file>', 'read the input from this file, or "-" for standard input'] as const;
const timeout = ['--timeout-ms <ms>', 'how long to wait for the view (default: 10000)', wholeNumber] as const;
const noWait = ['--no-wait', 'do not wait for the version to catch up'] as const;
const afterOption = () =>
  new Option(
    '--after <n>',
    'wait for this sequence; 0 takes any answer (default: "latest", all that is appended so far)',
  ).argParser(wholeNumberOr('latest'));

/** Adds `query`, and to the command `view` all that needs a gateway. */
export function deployedViewCommands(program: Command): void {
  const view = program.commands.find((command) => command.name() === 'view')!;

  clientCommand(view, 'deploy <source>', 'deploy a view, or replace it without downtime')
    .addHelpText('after', "\nThe source is a component, or a file or a project's folder to build one from.")
    .requiredOption('--log <log>', 'the log that the view folds')
    .option('--name <name>', "the view's name (default: that of the file or folder)")
    .option('--types <filters>', 'only events of these types, such as order.*,refund.>')
    .addOption(new Option('--on-error <what>', 'what an event that traps does').choices(['halt', 'skip']))
    .addOption(
      new Option('--state <how>', "replay the log, or restore the old version's snapshot").choices([
        'replay',
        'restore',
      ]),
    )
    .addOption(
      new Option('--from <start>', 'start at the first event that a trimmed log has').choices(['earliest']),
    )
    .addOption(new Option('--engine <name>', 'the JavaScript engine').choices(['quickjs', 'starlingmonkey']))
    .option('--watch', 'deploy again whenever the source is saved')
    .option(...noWait)
    .action(action(deploys, 'deploy'));

  listCommand(view, 'list <log>', "list a log's views").action(action(views, 'list'));
  const onView = (name: string, description: string, more = '') =>
    clientCommand(view, `${name} <log> <view> ${more}`.trim(), description);
  onView('stats', 'show how a view is doing').action(action(views, 'stats'));
  onView('output', 'show what a view printed lately')
    .option('--pending', 'that of the pending version')
    .action(action(views, 'output'));
  onView('watch', 'print the answer now, and whenever it changes', '[input]')
    .option(...file)
    .addOption(afterOption())
    .option(...timeout)
    .action(action(queries, 'watch'));
  onView('pause', 'stop applying events, and go on answering').action(action(views, 'pause'));
  onView('resume', 'go on after a pause, or try a failed event again').action(action(views, 'resume'));
  onView('skip', 'skip the event that a view failed at, and go on')
    .argument('<sequence>', "the event's sequence", wholeNumber)
    .action(action(views, 'skip'));
  onView('rebuild', 'drop the snapshots and replay the log').action(action(views, 'rebuild'));
  onView('rollback', 'drop the pending version, or else go back to the previous one')
    .option(...noWait)
    .action(action(deploys, 'rollBack'));
  onView('audit', 'check that a view is deterministic')
    .option('--query <input>', 'compare the answers to this input; can be repeated', repeated)
    .option('--until <n>', 'only up to this sequence, and without the live view', wholeNumber)
    .option('--timeout-ms <ms>', 'how long the audit may take (default: 60000)', wholeNumber)
    .action(action(views, 'audit'));
  deleteCommand(view, 'delete <log> <view>', 'delete a view with its snapshots').action(
    action(views, 'remove'),
  );

  clientCommand(program, 'query <log> <view> [input]', 'query a view')
    .option(...file)
    .addOption(afterOption().conflicts(['at', 'atTime']))
    .addOption(
      new Option('--at <n>', 'answer as of this sequence').argParser(wholeNumber).conflicts('atTime'),
    )
    .option('--at-time <time>', 'answer as of this time: ISO 8601 or epoch milliseconds')
    .option(...timeout)
    .action(action(queries, 'query'));
}
