import { type Command, Option } from 'commander';
import type { Language } from '../../authoring/new-project.ts';

export function newViewCommand(view: Command): void {
  view
    .command('new')
    .description('start a project with a view, a test and some events')
    .argument('<name>', 'the folder to create, which also names the view')
    .addOption(
      new Option('--lang <name>', 'the language').choices(['ts', 'rust', 'go', 'python']).default('ts'),
    )
    .option('--json', 'print the result as one line of JSON')
    .action(async (folder: string, { lang, json }: { lang: Language; json?: boolean }) => {
      const { newProject } = await import('../../authoring/new-project.ts');
      const { files, steps } = await newProject(folder, lang);
      const next = steps.map((step) => `  ${step}`).join('\n');
      console.log(
        json ? JSON.stringify({ folder, lang, files }) : `Created ${folder}. In that folder:\n\n${next}`,
      );
    });
}
