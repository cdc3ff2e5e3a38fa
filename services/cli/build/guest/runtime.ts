/** Bundled into every view, and run before the view's own code. */
import { createConsole, type Write } from './console.ts';
import { TextDecoder, TextEncoder } from './text.ts';

type Machine = Record<string, unknown>;

/** A view's top-level code runs while it is being built, when there is no host to call. */
let hosted = false;

/** The engine's own generator would start over after a restore, and a replay would then differ. */
export function routeRandom(getRandomU64: () => bigint): void {
  const builtIn = Math.random;
  Math.random = () => (hosted ? Number(getRandomU64() >> 11n) / 2 ** 53 : builtIn());
}

export function addMissingGlobals(write: Write): void {
  const console = createConsole((stream, text) => {
    if (hosted) write(stream, text);
  });
  Object.assign(globalThis, { console, TextDecoder, TextEncoder });
}

/** Throws while the view is being built, which is kinder than a trap after it is deployed. */
export function exportMachine(machine: Machine | undefined): Machine {
  const bound = (name: string) => {
    const method = machine?.[name];
    if (typeof method !== 'function') throw new TypeError(`The exported machine has no function "${name}".`);
    if (method.constructor.name === 'AsyncFunction')
      throw new TypeError(`The function "${name}" must not be async.`);
    return method.bind(machine) as () => unknown;
  };
  const init = bound('init');
  return {
    init() {
      hosted = true;
      init();
    },
    append: bound('append'),
    query: bound('query'),
    snapshot: bound('snapshot'),
    restore: bound('restore'),
  };
}
