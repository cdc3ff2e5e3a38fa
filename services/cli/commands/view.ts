import { stat } from 'node:fs/promises';
import { Option, type Command } from 'commander';
import type { Engine } from '../../authoring/build/world.ts';
import { newViewCommand } from './view-new.ts';
import { testViewCommand } from './view-test.ts';

export function viewCommands(program: Command): void {
  const view = program.command('view').description('work with views');

  newViewCommand(view);

  view
    .command('build')
    .description('build a component from TypeScript, JavaScript, Rust, Go, Python or a core module')
    .argument('<source>', "a file, or a project's folder")
    .requiredOption('-o, --output <file>', 'where to write the component')
    .addOption(
      new Option('--engine <name>', 'the JavaScript engine')
        .choices(['quickjs', 'starlingmonkey'])
        .default('quickjs'),
    )
    .option('--json', 'print the result as one line of JSON')
    .action(
      async (
        source: string,
        { output, engine, json }: { output: string; engine: Engine; json?: boolean },
      ) => {
        const { buildView } = await import('../../authoring/build/build-view.ts');
        await buildView(source, output, { engine });
        const { default: prettyBytes } = await import('pretty-bytes');
        const { size } = await stat(output);
        console.log(
          json ? JSON.stringify({ output, bytes: size }) : `Built ${output} (${prettyBytes(size)}).`,
        );
      },
    );

  testViewCommand(view);
}
