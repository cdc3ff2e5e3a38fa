import { compileFunction } from 'node:vm';
import { decodeProgram, machineInterface, type Manifest, piecesInterface } from '../program.ts';
import { type CoreModule, wasm } from '../webassembly.ts';
import type { Budget } from './budget.ts';
import {
  type CoreExports,
  directMachine,
  type Machine,
  type WrappedExports,
  wrappedMachine,
} from './machine.ts';
import type { Pieces } from './pieces.ts';
import type { Changeable } from './savepoint.ts';

type Instantiate = (
  getCoreModule: (name: string) => CoreModule | undefined,
  imports: object,
  instantiateCore: Budget['instantiate'],
  options: typeof instantiateOptions,
) => {
  [machineInterface]: WrappedExports;
  [piecesInterface]: Pieces;
  _core: CoreExports;
  _handles: Changeable['handles'];
};

export interface Linked extends Changeable {
  machine: Machine;
  pieces: Pieces | undefined;
}

/** A program as V8 holds it, shared by all its instances. */
export interface LoadedProgram extends Manifest {
  instantiate: Instantiate;
  modules: Map<string, CoreModule>;
}

const ignore = () => {};

/** What jco's code gets in place of these globals. A timer could run a guest outside its time limit. */
const stubs = {
  console: { debug: ignore, log: ignore, warn: ignore, error: ignore },
  setTimeout: ignore,
  setInterval: ignore,
  queueMicrotask: ignore,
};

/**
 * Guests with an async runtime link functions that suspend, which only newer versions of Node can do. A view
 * has nothing to wait for, so on every version they link and then trap.
 */
const withoutSuspension: unknown = Object.create(wasm, {
  promising: { value: undefined },
  Suspending: {
    value: function () {
      return () => {
        throw new Error('it tried to wait, which a view cannot do');
      };
    },
  },
});
const instantiateOptions = { shim: { globals: { WebAssembly: withoutSuspension } } };

export function loadProgram(bytes: Uint8Array): LoadedProgram {
  const { bindings, modules, ...manifest } = decodeProgram(bytes);
  const evaluate = compileFunction(bindings, Object.keys(stubs)) as (...globals: unknown[]) => Instantiate;
  return {
    ...manifest,
    instantiate: evaluate(...Object.values(stubs)),
    modules: new Map([...modules].map(([name, module]) => [name, new wasm.Module(module)])),
  };
}

/** Runs the modules' start functions, so it needs a time limit like any call. */
export function link(program: LoadedProgram, imports: object, budget: Budget): Linked {
  budget.reserve(program.initialMemoryBytes);
  const exports = program.instantiate(
    (name) => program.modules.get(name),
    imports,
    budget.instantiate,
    instantiateOptions,
  );
  const wrapped = exports[machineInterface];
  return {
    machine: program.direct ? directMachine(wrapped, exports._core) : wrappedMachine(wrapped),
    pieces: program.inPieces ? exports[piecesInterface] : undefined,
    handles: exports._handles,
    budget,
  };
}
