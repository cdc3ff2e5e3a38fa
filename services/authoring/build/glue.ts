/** The modules that the build puts around a view's source. */
import { dirname, extname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { consoleInterface, type Engine, eventInterface, outputInterface, randomInterface } from './world.ts';

/** What the source exports: the five functions, or the result of `defineView`. */
export type Shape = 'machine' | 'default';

export const entryModule = '\0view';
/** Stands for where the bundle's lines come from, which is known only once it is written. */
export const sourceLinesSlot = '__VIEWFOLD_SOURCE_LINES__';

// TypeScript when run from the sources, and JavaScript otherwise.
const own = (path: string) => fileURLToPath(new URL(path + extname(import.meta.url), import.meta.url));
const runtime = own('guest/runtime');

/** Always our own copy, which fits our runtime and needs no installation in the project. */
export const viewModule = own('../../../sdk/view/index');

export const isRuntime = (file: string) => [dirname(runtime), dirname(viewModule)].includes(dirname(file));

export function glueModules(entry: string, shape: Shape, engine: Engine): Record<string, string> {
  const from = (path: string) => `from ${JSON.stringify(path)};`;
  // QuickJS offers an interface as a default export, and StarlingMonkey as named ones.
  const importHost = (name: string, path: string) =>
    `import ${engine === 'quickjs' ? name : `* as ${name}`} ${from(path)}`;
  const globals = `${importHost('host', consoleInterface)}
    import { addMissingGlobals } ${from(runtime)}
    addMissingGlobals(host.write);`;
  const machine = {
    machine: `import { machine as written } ${from(entry)}`,
    default: `import view ${from(entry)}
      import { machineOf } ${from(own('../../../sdk/view/machine'))}
      import { metadata, headers } from 'viewfold:event';
      const written = machineOf(view, { metadata, headers });`,
  };
  return {
    // A module of its own, because imports run before the body of the module that has them.
    '\0prelude': `${importHost('random', randomInterface)}
      import { routeRandom } ${from(runtime)}
      routeRandom(random.getRandomU64);
      ${engine === 'quickjs' ? globals : ''}`,
    'viewfold:event': `${importHost('current', eventInterface)}
      export const { metadata, headers } = current;`,
    [entryModule]: `import '\\0prelude';
      ${importHost('output', outputInterface)}
      import { exportMachine, exportPieces } ${from(runtime)}
      ${machine[shape]}
      const sourceLines = ${sourceLinesSlot};
      export const machine = exportMachine(written, sourceLines, output);
      ${shape === 'default' ? 'export const pieces = exportPieces(written, sourceLines);' : ''}`,
  };
}
