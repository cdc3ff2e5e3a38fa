/** What the commands that talk to a gateway have in common. */
import { InvalidArgumentError, type Command } from 'commander';
import { exitCodes } from '../client/exit-codes.ts';

export function clientCommand(parent: Command, usage: string, description: string): Command {
  return parent
    .command(usage)
    .description(description)
    .optionsGroup('Common options:')
    .option('--json', 'print the result as one line of JSON')
    .option('--data-dir <folder>', 'use the "viewfold dev" that runs there, whatever VIEWFOLD_URL says')
    .optionsGroup('Options:')
    .exitOverride(exitOnUsage);
}

export const commandGroup = (parent: Command, name: string, description: string) =>
  parent.command(name).description(description).exitOverride(exitOnUsage);

export const listCommand = (parent: Command, usage: string, description: string) =>
  clientCommand(parent, usage, description)
    .option('--prefix <text>', 'only the names that start with this')
    .option('--start-after <name>', 'only what comes after this name or id')
    .option('--limit <count>', 'at most this many', wholeNumber);

export const deleteCommand = (parent: Command, usage: string, description: string) =>
  clientCommand(parent, usage, description).option('-y, --yes', 'do not ask first on a terminal');

/** An action that imports its code when it runs, and turns a failure into a message and an exit code. */
export function action<Name extends string>(
  load: () => Promise<Record<NoInfer<Name>, (...args: never[]) => Promise<void>>>,
  name: Name,
) {
  return async function (this: Command, ...args: unknown[]): Promise<void> {
    const { reportFailure } = await import('../client/failures.ts');
    // Whoever reads our output has had enough, as `head` does.
    process.stdout.on('error', (error: NodeJS.ErrnoException) => {
      if (error.code !== 'EPIPE') throw error;
      process.exit();
    });
    try {
      await (await load())[name](...(args as never[]));
    } catch (error) {
      process.exitCode = reportFailure(error, this.opts());
    }
  };
}

export function wholeNumber(text: string): number {
  if (/^\d+$/.test(text) && Number.isSafeInteger(+text)) return +text;
  throw new InvalidArgumentError('Give a whole number.');
}

/** A parser of a whole number, or of one word. */
export const wholeNumberOr =
  <Word extends string>(word: Word) =>
  (text: string): number | Word => {
    if (text === word) return word;
    if (/^\d+$/.test(text)) return wholeNumber(text);
    throw new InvalidArgumentError(`Give a whole number, or "${word}".`);
  };

export const repeated = (text: string, earlier: string[] = []) => [...earlier, text];

function exitOnUsage({ exitCode }: { exitCode: number }): never {
  process.exit(exitCode === 0 ? 0 : exitCodes.invalid);
}
