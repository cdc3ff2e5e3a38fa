import { SourceMap, type SourceMapPayload } from 'node:module';
import { dirname, extname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { stripVTControlCharacters } from 'node:util';
import { rolldown } from 'rolldown';
import { CommandError, messageOf } from '../../common/errors.ts';
import { consoleInterface, type Engine, randomInterface } from './world.ts';

export interface Bundle {
  code: string;
  /** Where a line and column of the bundle come from, as `file:line:column`. All count from 1. */
  locate(line: number, column: number): string | undefined;
}

// TypeScript when run from the sources, and JavaScript otherwise.
const runtime = fileURLToPath(new URL(`guest/runtime${extname(import.meta.url)}`, import.meta.url));

function glueModules(entry: string, engine: Engine): Record<string, string> {
  const fromRuntime = `from ${JSON.stringify(runtime)};`;
  // QuickJS offers an interface as a default export, and StarlingMonkey as named ones.
  const importAs = (name: string) => (engine === 'quickjs' ? name : `* as ${name}`);
  const globals = `import host from '${consoleInterface}';
    import { addMissingGlobals } ${fromRuntime}
    addMissingGlobals(host.write);`;
  return {
    // A module of its own, because imports run before the body of the module that has them.
    '\0prelude': `import ${importAs('random')} from '${randomInterface}';
      import { routeRandom } ${fromRuntime}
      routeRandom(random.getRandomU64);
      ${engine === 'quickjs' ? globals : ''}`,
    '\0view': `import '\\0prelude';
      import { exportMachine } ${fromRuntime}
      import { machine as written } from ${JSON.stringify(entry)};
      export const machine = exportMachine(written);`,
  };
}

/** Makes one JavaScript module of a view, all that it imports, and our runtime. */
export async function bundleView(entry: string, engine: Engine): Promise<Bundle> {
  const glue = glueModules(entry, engine);
  const cwd = dirname(entry);
  const unresolved: string[] = [];
  const build = await rolldown({
    input: '\0view',
    cwd,
    platform: 'neutral',
    resolve: { mainFields: ['module', 'main'] },
    external: [randomInterface, consoleInterface],
    plugins: [{ name: 'viewfold', resolveId: (id) => (id in glue ? id : null), load: (id) => glue[id] }],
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
    const [{ code, map }] = output;
    const origins = new SourceMap(JSON.parse(String(map)) as SourceMapPayload);
    return {
      code,
      locate(line, column) {
        const origin = origins.findEntry(line - 1, column - 1);
        // Our glue has no source, which Node reports in two ways.
        if (!('originalSource' in origin) || !origin.originalSource) return undefined;
        const file = resolve(cwd, origin.originalSource);
        return `${file}:${origin.originalLine + 1}:${origin.originalColumn + 1}`;
      },
    };
  } catch (cause) {
    const message = stripVTControlCharacters(messageOf(cause)).trim();
    if (message.includes('"machine" is not exported'))
      throw new CommandError(
        `${entry} must \`export const machine = { init, append, query, snapshot, restore }\`.`,
      );
    throw new CommandError(message, { cause });
  } finally {
    await build.close();
  }
}
