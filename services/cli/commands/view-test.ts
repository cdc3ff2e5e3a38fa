import { type Command, InvalidArgumentError, Option } from 'commander';
import { CommandError, ViewfoldError } from '../../common/errors.ts';
import { exitCodes } from '../client/exit-codes.ts';
import type { TestOptions } from '../testing/test-command.ts';

function parsePoints(text: string): number {
  if (/^\d{1,9}$/.test(text) && Number(text) >= 2) return Number(text);
  throw new InvalidArgumentError('It must be a whole number, 2 or more.');
}

export function testViewCommand(view: Command): void {
  view
    .command('test')
    .description('run a view over a file of events, without a server, and check that it is deterministic')
    .argument('<source>', 'a component, or anything that `view build` takes')
    .argument('<events>', 'a file with one event on each line, a JSON array or an export; - for stdin')
    .option(
      '-q, --query <input>',
      'a query to ask; repeat it for more (default: the empty one)',
      (input, earlier: string[] = []) => [...earlier, input],
    )
    .option('--type <type>', 'the type of the events that have no other')
    .option('--type-field <name>', "the field of each event's JSON that holds its type")
    .addOption(
      new Option(
        '--format <name>',
        'each line is a body, or {body | body_base64, type?, headers?, timestamp?}',
      )
        .choices(['lines', 'json'])
        .default('lines'),
    )
    .option('--encoding <name>', "the file's, where it leaves doubt, such as windows-1250 or shift_jis")
    .option('--points <count>', 'at how many sequences to query, snapshot and restore', parsePoints, 25)
    .option('--json', 'print the result as one line of JSON')
    .addHelpText(
      'after',
      `\nExits with ${exitCodes.viewFailed} if the view fails, ${exitCodes.notDeterministic} if it is not deterministic, and ${exitCodes.invalid} if it cannot be built or run.`,
    )
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : exitCodes.invalid))
    .action(async (source: string, events: string, options: TestOptions) => {
      const { runViewTest } = await import('../testing/test-command.ts');
      try {
        process.exitCode = await runViewTest(source, events, options);
      } catch (error) {
        if (!(error instanceof CommandError || error instanceof ViewfoldError)) throw error;
        console.error(error.message);
        process.exitCode = exitCodes.invalid;
      }
    });
}
