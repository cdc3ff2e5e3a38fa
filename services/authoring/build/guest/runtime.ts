/** Bundled into every view, and run before the view's own code. */
import { createConsole, show, type Write } from './console.ts';
import { TextDecoder, TextEncoder } from './text.ts';
import { type SourceLines, pointAtSources } from './traces.ts';

type Machine = Record<string, unknown>;

/** The interface `viewfold:event/output`. */
interface Output {
  print(line: string): void;
  failQuery(reason: string): void;
}

/** A view's top-level code runs while it is being built, when there is no host to call. */
let hosted = false;
let parsedLines: SourceLines | undefined;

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
export function exportMachine(machine: Machine | undefined, sourceLines: string, output: Output): Machine {
  const guarded = (name: string) => {
    const method = machine?.[name];
    if (typeof method !== 'function') throw new TypeError(`The exported machine has no function "${name}".`);
    if (method.constructor.name === 'AsyncFunction')
      throw new TypeError(`The function "${name}" must not be async.`);
    const call = method.bind(machine) as (bytes?: Uint8Array) => unknown;
    const returnsBytes = name === 'query' || name === 'snapshot';
    return (bytes?: Uint8Array) => {
      try {
        return returnsBytes ? checkBytes(name, call(bytes)) : void call(bytes);
      } catch (thrown) {
        const error = explained(thrown, sourceLines);
        if (name !== 'query' || !(error instanceof Error)) throw error;
        return failQuery(error, output);
      }
    };
  };
  const init = guarded('init');
  return {
    init() {
      hosted = true;
      init();
    },
    append: guarded('append'),
    query: guarded('query'),
    snapshot: guarded('snapshot'),
    restore: guarded('restore'),
  };
}

export function exportPieces(machine: Machine, sourceLines: string): Machine {
  const guarded = (name: string) => (argument: unknown) => {
    try {
      return (machine[name] as (argument: unknown) => unknown)(argument);
    } catch (thrown) {
      throw explained(thrown, sourceLines);
    }
  };
  return { snapshotPiece: guarded('snapshotPiece'), restorePiece: guarded('restorePiece') };
}

/** An exception that left the function would make the engine trap, and the instance would have to be replaced. */
function failQuery({ message, stack = '' }: Error, output: Output): Uint8Array {
  const reason = `${/^\w*(Error|Exception): /.test(message) ? '' : 'Error: '}${message}\n${stack}`
    .trimEnd()
    .toWellFormed();
  output.print(reason);
  output.failQuery(reason);
  return new Uint8Array();
}

function checkBytes(name: string, returned: unknown): unknown {
  if (returned instanceof Uint8Array || Array.isArray(returned)) return returned;
  const kind = returned === undefined || returned === null ? 'nothing' : `a value of type ${typeof returned}`;
  throw new TypeError(
    `"${name}" returned ${kind}, but must return a Uint8Array, such as new TextEncoder().encode(text).`,
  );
}

/** What the engine should report. The name goes into the message, since QuickJS calls them all `Error`. */
function explained(thrown: unknown, sourceLines: string): unknown {
  try {
    if (!(thrown instanceof Error)) return Object.assign(new Error(show(thrown)), { stack: '' });
    const stack = pointAtSources(
      thrown.stack ?? '',
      (parsedLines ??= JSON.parse(sourceLines) as SourceLines),
    );
    return Object.assign(new Error(thrown.name === 'Error' ? thrown.message : String(thrown)), { stack });
  } catch {
    // With no memory left, the exception as it is says more than this one.
    return thrown;
  }
}
