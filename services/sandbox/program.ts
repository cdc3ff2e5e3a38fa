/** A program is a component made ready to run: jco's JavaScript for it, and its instrumented core modules. */
import { ByteReader, ByteWriter, FormatError } from '../common/binary.ts';

/** Part of the key under which programs are cached: raise it whenever the compiler's output changes. */
export const programFormat = 3;

export const machineInterface = 'primatomic:machine/machine@0.0.1';
export const piecesInterface = 'viewfold:event/pieces@0.1.0';

/** The exports that the compiler adds to a core module. */
export const addedExports = {
  /** A table for the host to fill with the functions that `hookSlots` names. */
  hooks: 'viewfold:hooks',
  /** The module's start function, which must not run before the hooks are in place. */
  start: 'viewfold:start',
  memory: (index: number) => `viewfold:memory:${index}`,
  /** Only those that the module defines, and that can change. */
  global: (index: number) => `viewfold:global:${index}`,
  table: (index: number) => `viewfold:table:${index}`,
};

export const hookSlots = { growMemory: 0, admitTableGrowth: 1 } as const;

export interface Manifest {
  /** Whether the bindings offer the core functions for direct calls. */
  direct: boolean;
  /** Whether a savepoint holds all that its calls can change. */
  rewindable: boolean;
  /** Whether it exports `piecesInterface`. */
  inPieces: boolean;
  /** What the memories of one instance add up to before any has grown. */
  initialMemoryBytes: number;
}

export interface Program extends Manifest {
  /** The body of a function that returns jco's `instantiate`. */
  bindings: string;
  modules: Map<string, Uint8Array>;
}

export function encodeProgram({ bindings, modules, ...manifest }: Program): Buffer {
  const out = new ByteWriter().varint(programFormat).text(JSON.stringify(manifest)).text(bindings);
  out.varint(modules.size);
  for (const [name, bytes] of modules) out.text(name).bytes(bytes);
  return out.finish();
}

export function decodeProgram(bytes: Uint8Array): Program {
  const input = new ByteReader(bytes);
  if (input.varint() !== programFormat) throw new FormatError('the program is from another compiler');
  const manifest = JSON.parse(input.text()) as Manifest;
  const bindings = input.text();
  const modules = new Map<string, Uint8Array>();
  for (let left = input.varint(); left > 0; left--) modules.set(input.text(), input.bytes());
  return { ...manifest, bindings, modules };
}
