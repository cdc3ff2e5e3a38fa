/**
 * A snapshot is the JSON array `[version, root, ...nodes]`, with a node for each object of the state. Being
 * flat, it keeps shared objects and cycles, and no depth of nesting can overflow the stack. New versions of a
 * view read the snapshots of old ones, so whatever this format ever was must stay readable.
 *
 * A large one is written and read a line at a time. A line ends between two nodes, or else with a comma inside
 * a node, whose slots then go on in the next line. To a reader of JSON the line breaks mean nothing.
 */
export const formatVersion = 1;

/** A value that JSON keeps as it is, the index of a node, or a primitive that JSON lacks. */
export type Slot =
  string | number | boolean | null | [node: number] | ['undefined'] | ['number', string] | ['bigint', string];

/**
 * A kind and its slots. `Object`, `bare` (without a prototype) and `Map` have keys and values in turn, and so
 * has `sparse`, an array with holes or named properties, after its length. A lock has the object that it locks.
 * A very long string is a node `text` of its parts, and a very long ArrayBuffer a node `bytes` of its length and
 * its parts in base64.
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

/** For the kinds that may be long: how many entries of a node come before its items. */
export const headLengths: Record<string, number | undefined> = {
  Object: 1,
  bare: 1,
  Array: 1,
  Map: 1,
  Set: 1,
  text: 1,
  sparse: 2,
  bytes: 2,
};

export function joinBytes(pieces: Uint8Array[]): Uint8Array {
  if (pieces.length === 1) return pieces[0]!;
  const joined = new Uint8Array(pieces.reduce((total, { length }) => total + length, 0));
  let offset = 0;
  for (const piece of pieces) {
    joined.set(piece, offset);
    offset += piece.length;
  }
  return joined;
}

export const locks = { frozen: Object.freeze, sealed: Object.seal, closed: Object.preventExtensions };
