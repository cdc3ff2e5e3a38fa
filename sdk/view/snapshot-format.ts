/**
 * A snapshot is the JSON array `[version, root, ...nodes]`, with a node for each object of the state. Being
 * flat, it keeps shared objects and cycles, and no depth of nesting can overflow the stack. New versions of a
 * view read the snapshots of old ones, so whatever this format ever was must stay readable.
 */
export const formatVersion = 1;

/** A value that JSON keeps as it is, the index of a node, or a primitive that JSON lacks. */
export type Slot =
  string | number | boolean | null | [node: number] | ['undefined'] | ['number', string] | ['bigint', string];

/**
 * A kind and its slots. `Object`, `bare` (without a prototype) and `Map` have keys and values in turn, and so
 * has `sparse`, an array with holes or named properties, after its length. A lock has the object that it locks.
 */
export type Node = [kind: string, ...slots: Slot[]];

export type BufferView = new (buffer: ArrayBuffer, byteOffset: number, length: number) => ArrayBufferView;

export const bufferViews: BufferView[] = [
  Uint8Array,
  Uint8ClampedArray,
  Uint16Array,
  Uint32Array,
  Int8Array,
  Int16Array,
  Int32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
  DataView,
];

export const locks = { frozen: Object.freeze, sealed: Object.seal, closed: Object.preventExtensions };
