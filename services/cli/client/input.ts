import { readFile } from 'node:fs/promises';
import { createInterface } from 'node:readline/promises';
import { buffer } from 'node:stream/consumers';
import { messageOf, systemCodeOf } from '../../common/errors.ts';
import { invalid } from './failures.ts';
import { printable } from './printing.ts';

/** The bytes of an argument, or of the file that `--file` names. Undefined if there is neither. */
export async function readInput(argument?: string, file?: string): Promise<Buffer | undefined> {
  if (argument !== undefined && file !== undefined) throw invalid('Give either an argument or --file.');
  if (file === undefined) return argument === undefined ? undefined : Buffer.from(argument);
  try {
    return await (file === '-' ? buffer(process.stdin) : readFile(file));
  } catch (error) {
    const cause = systemCodeOf(error) === 'ENOENT' ? 'there is no such file' : messageOf(error);
    throw invalid(`Cannot read ${file}: ${cause}.`);
  }
}

/** Asks a person before something is lost for good. A script is not asked. */
export async function confirm(
  { yes }: { yes?: boolean },
  question: () => Promise<string> | string,
  declined = 'Nothing was deleted.',
) {
  if (yes || !process.stdin.isTTY) return;
  const prompt = `${printable(await question())} [y/N] `;
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await terminal.question(prompt).catch(() => '');
  terminal.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw invalid(declined);
}
