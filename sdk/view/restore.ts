import { bufferViews, formatVersion, locks, type Node, type Slot } from './snapshot-format.ts';

type Fields = Record<string, unknown>;

/** The state that `snapshotOf` wrote down. */
export function stateOf(snapshot: Uint8Array): unknown {
  const { root, nodes } = parse(snapshot);
  const objects: unknown[] = [];
  // A typed array needs its buffer, which may come later. Nothing else needs another object to be created.
  const objectAt = (index: number) => (objects[index] ??= create(nodes[index]!, valueOf));
  function valueOf(slot: Slot | undefined): unknown {
    if (!Array.isArray(slot)) return slot;
    if (typeof slot[0] === 'number') return objectAt(slot[0]);
    return slot[0] === 'number' ? Number(slot[1]) : slot[0] === 'bigint' ? BigInt(slot[1]) : undefined;
  }
  // Locks come last, when their objects are filled.
  nodes.forEach((node, index) => fill(objectAt(index), node, valueOf));
  return valueOf(root);
}

function parse(snapshot: Uint8Array): { root: Slot; nodes: Node[] } {
  let parsed: unknown;
  try {
    parsed = JSON.parse(new TextDecoder().decode(snapshot));
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
  }
  if (!Array.isArray(parsed) || parsed[0] !== formatVersion)
    throw new TypeError(
      'The snapshot was not written by a view from `defineView`. Replay the events instead.',
    );
  return { root: parsed[1] as Slot, nodes: parsed.slice(2) as Node[] };
}

type Read = (slot: Slot | undefined) => unknown;

function create(node: Node, valueOf: Read): unknown {
  const kind = node[0];
  switch (kind) {
    case 'Object':
      return {};
    case 'bare':
      return Object.create(null);
    case 'Array':
      return [];
    case 'sparse':
      return new Array(node[1]);
    case 'Map':
      return new Map();
    case 'Set':
      return new Set();
    case 'Date':
      return new Date(valueOf(node[1]) as number);
    case 'RegExp':
      return Object.assign(new RegExp(node[1] as string, node[2] as string), { lastIndex: node[3] });
    case 'ArrayBuffer':
      return bufferOf(node[1] as string);
  }
  if (Object.hasOwn(locks, kind))
    return (locks[kind as keyof typeof locks] as Read)(valueOf(node[1]) as Slot);
  const View = bufferViews.find(({ name }) => name === kind);
  if (!View) throw new TypeError(`The snapshot holds a "${kind}", which this version cannot read.`);
  return new View(valueOf(node[1]) as ArrayBuffer, node[2] as number, node[3] as number);
}

function fill(object: unknown, node: Node, valueOf: Read): void {
  const kind = node[0];
  if (kind === 'Array') {
    for (let at = 1; at < node.length; at++) (object as unknown[]).push(valueOf(node[at]));
  } else if (kind === 'Set') {
    for (let at = 1; at < node.length; at++) (object as Set<unknown>).add(valueOf(node[at]));
  } else if (kind === 'Map') {
    for (let at = 1; at < node.length; at += 2)
      (object as Map<unknown, unknown>).set(valueOf(node[at]), valueOf(node[at + 1]));
  } else if (kind === 'Object' || kind === 'bare' || kind === 'sparse') {
    for (let at = kind === 'sparse' ? 2 : 1; at < node.length; at += 2)
      define(object as Fields, node[at] as string, valueOf(node[at + 1]));
  }
}

function define(object: Fields, key: string, value: unknown): void {
  // Assigning to this one key would change the prototype.
  if (key !== '__proto__') object[key] = value;
  else Object.defineProperty(object, key, { value, writable: true, enumerable: true, configurable: true });
}

function bufferOf(base64: string): ArrayBufferLike {
  // QuickJS has this function, and would be slow in the loop.
  const { fromBase64 } = Uint8Array as { fromBase64?: (text: string) => Uint8Array };
  const bytes = fromBase64?.(base64) ?? Uint8Array.from(atob(base64), (byte) => byte.charCodeAt(0));
  return bytes.buffer.byteLength === bytes.length ? bytes.buffer : bytes.slice().buffer;
}
