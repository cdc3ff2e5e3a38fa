import { realpath } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { rolldown } from 'rolldown';
import { CommandError, messageOf } from '../../common/errors.ts';
import { entryModule, glueModules, isRuntime, sourceLinesSlot, type Shape, viewModule } from './glue.ts';
import type { SourceLines } from './guest/traces.ts';
import { sourceLinesOf } from './source-lines.ts';
import {
  consoleInterface,
  type Engine,
  eventInterface,
  outputInterface,
  piecesInterface,
  randomInterface,
} from './world.ts';

export interface Bundle {
  code: string;
  /** The interfaces of the host that it uses. */
  imports: string[];
  /** Those that it offers beside the machine. */
  exports: string[];
  /** Its files are named from the entry's folder. */
  sourceLines: SourceLines;
}

/** Makes one JavaScript module of a view, all that it imports, and our runtime. */
export async function bundleView(entry: string, engine: Engine): Promise<Bundle> {
  for (const shape of ['machine', 'default'] as const) {
    try {
      return await bundleAs(shape, await realpath(entry), engine);
    } catch (cause) {
      const message = stripVTControlCharacters(messageOf(cause)).trim();
      const lacksExport = message.includes(`"${shape}" is not exported`) && message.includes('\\0view');
      if (!lacksExport) throw new CommandError(message, { cause });
    }
  }
  throw new CommandError(
    `${entry} must \`export default defineView({ initial, apply, query })\`, ` +
      'or `export const machine = { init, append, query, snapshot, restore }`.',
  );
}

async function bundleAs(shape: Shape, entry: string, engine: Engine): Promise<Bundle> {
  const glue = new Map(Object.entries(glueModules(entry, shape, engine)));
  const cwd = dirname(entry);
  const unresolved: string[] = [];
  const build = await rolldown({
    input: entryModule,
    cwd,
    platform: 'neutral',
    resolve: { mainFields: ['module', 'main'] },
    external: [randomInterface, consoleInterface, eventInterface, outputInterface],
    plugins: [
      {
        name: 'viewfold',
        resolveId: (id) => (id === 'viewfold/view' ? viewModule : glue.has(id) ? id : null),
        load: (id) => glue.get(id),
      },
    ],
    onLog(_level, { code, message }) {
      // To the bundler this is a mere warning, since the module might exist at run time. Here it cannot.
      if (code === 'UNRESOLVED_IMPORT') unresolved.push(message);
    },
  });
  try {
    const { output } = await build.generate({
      format: 'esm',
      codeSplitting: false,
      sourcemap: 'hidden',
      dir: cwd,
    });
    if (unresolved.length > 0)
      throw new Error(
        `${unresolved.join('\n')}\nA view can import its own files and installed packages, but not Node's modules.`,
      );
    const [{ code, map, imports }] = output;
    const sourceLines = sourceLinesOf(code, String(map), (source) =>
      source.includes('viewfold:event') || isRuntime(resolve(cwd, source)) ? undefined : source,
    );
    const exports = shape === 'default' ? [piecesInterface] : [];
    // As text, which costs the guest less memory and is parsed only after an exception.
    const literal = JSON.stringify(JSON.stringify(sourceLines));
    return { code: code.replace(sourceLinesSlot, () => literal), imports, exports, sourceLines };
  } finally {
    await build.close();
  }
}
