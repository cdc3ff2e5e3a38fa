/** The part of the WebAssembly API that we use. TypeScript declares it only together with the DOM. */

export type CoreModule = object;
export type CoreImports = Record<string, Record<string, unknown>>;

export interface CoreInstance {
  exports: Record<string, unknown>;
}

export interface CoreMemory {
  readonly buffer: ArrayBuffer;
  grow(pages: number): number;
}

export interface CoreGlobal {
  value: unknown;
}

export interface CoreTable {
  readonly length: number;
  set(index: number, value: unknown): void;
}

interface Api {
  RuntimeError: new () => Error;
  Module: new (bytes: Uint8Array) => CoreModule;
  Instance: new (module: CoreModule, imports?: CoreImports) => CoreInstance;
}

export const wasm = (globalThis as unknown as { WebAssembly: Api }).WebAssembly;

export const pageBytes = 65_536;
