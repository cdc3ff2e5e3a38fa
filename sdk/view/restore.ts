import {
  bufferViews,
  formatVersion,
  headLengths,
  joinBytes,
  locks,
  type Node,
  type Slot,
} from './snapshot-format.ts';

type Fields = Record<string, unknown>;

const newline = 0x0a;

/** The state that `snapshotOf` wrote down. */
export function stateOf(snapshot: Uint8Array): unknown {
  const reader = new SnapshotReader();
  do reader.push(snapshot);
  while (!reader.end());
  return reader.state;
}

/**
 * Reads a snapshot while holding only one line of it. That takes two passes, since a node may name a later
 * one: the first creates the objects, and the second fills them.
 */
export class SnapshotReader {
  state: unknown;
  private readonly objects: unknown[] = [];
  private readonly decoder = new TextDecoder();
  private filling = false;
  private root: Slot = null;
  private line: Uint8Array[] = [];
  private firstLine = true;
  private index = -1;
  /** The head of the node that the last line left open. */
  private open: Node | undefined;
  /** How much of the present `bytes` node has been filled. */
  private filledBytes = 0;
  /** Typed arrays, which need a buffer that may come later. */
  private readonly unfinished = new Map<number, Node>();

  push(piece: Uint8Array): void {
    let start = 0;
    for (let end; (end = piece.indexOf(newline, start)) >= 0; start = end + 1) {
      this.line.push(piece.subarray(start, end));
      this.read(this.parseLine(false));
    }
    this.line.push(piece.subarray(start));
  }

  /** Ends a pass. True when `state` is ready, and false when the snapshot must be pushed once more. */
  end(): boolean {
    const onlyLine = this.firstLine;
    const nodes = this.parseLine(true);
    this.read(nodes);
    if (!this.filling) {
      for (const [index, node] of this.unfinished) this.objects[index] = bufferViewOf(node, this.valueIn);
      this.unfinished.clear();
      this.filling = this.firstLine = true;
      this.index = -1;
      if (!onlyLine) return false;
      this.read(nodes);
    }
    this.state = this.valueIn(this.root);
    return true;
  }

  private readonly valueIn = (slot: Slot | undefined): unknown => {
    if (!Array.isArray(slot)) return slot;
    if (typeof slot[0] === 'number') return this.objects[slot[0]];
    return slot[0] === 'number' ? Number(slot[1]) : slot[0] === 'bigint' ? BigInt(slot[1]) : undefined;
  };

  /** The rest of a node that was left open comes as a node with the same head. */
  private parseLine(last: boolean): Line {
    const { open, firstLine } = this;
    const text = this.decoder.decode(joinBytes(this.line.splice(0)));
    const endsOpen = text.endsWith(',');
    const start = open
      ? `[${JSON.stringify(open).slice(0, -1)},${text}`
      : firstLine
        ? text
        : `[${text.slice(1)}`;
    const entries = parse(last ? start : endsOpen ? `${start.slice(0, -1)}]]` : `${start}]`);
    if (!Array.isArray(entries) || (firstLine && entries[0] !== formatVersion))
      throw new TypeError(
        'The snapshot was not written by a view from `defineView`. Replay the events instead.',
      );
    if (firstLine) this.root = entries.splice(0, 2)[1] as Slot;
    const nodes = entries as Node[];
    const node = nodes.at(-1);
    this.open = endsOpen ? (node!.slice(0, headLengths[node![0]]) as Node) : undefined;
    this.firstLine = false;
    return { nodes, goesOn: !!open };
  }

  private read({ nodes, goesOn }: Line): void {
    for (let at = 0; at < nodes.length; at++) {
      const node = nodes[at]!;
      const starts = at > 0 || !goesOn;
      if (starts) this.index++;
      if (this.filling) this.fill(node, starts);
      else if (starts) this.create(node);
      if (!this.filling && node[0] === 'text') this.lengthen(node);
    }
  }

  private create(node: Node): void {
    const object = create(node, this.valueIn);
    this.objects.push(object);
    if (object === undefined && !Object.hasOwn(locks, node[0])) this.unfinished.set(this.index, node);
  }

  private lengthen(node: Node): void {
    for (let at = 1; at < node.length; at++) (this.objects[this.index] as string) += node[at] as string;
  }

  private fill(node: Node, starts: boolean): void {
    const object = this.objects[this.index];
    if (node[0] !== 'bytes') return fill(object, node, this.valueIn);
    if (starts) this.filledBytes = 0;
    for (const part of node.slice(2)) {
      const bytes = new Uint8Array(bufferOf(part as string));
      new Uint8Array(object as ArrayBuffer).set(bytes, this.filledBytes);
      this.filledBytes += bytes.length;
    }
  }
}

interface Line {
  nodes: Node[];
  /** Its first node is the rest of the last line's. */
  goesOn: boolean;
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}

type Read = (slot: Slot | undefined) => unknown;

/** Undefined for a node that needs another. */
function create(node: Node, valueOf: Read): unknown {
  switch (node[0]) {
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
    case 'text':
      return '';
    case 'bytes':
      return new ArrayBuffer(node[1] as number);
  }
  return undefined;
}

function bufferViewOf(node: Node, valueOf: Read): unknown {
  const kind = node[0];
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
      define(object as Fields, valueOf(node[at]) as string, valueOf(node[at + 1]));
  } else if (Object.hasOwn(locks, kind)) {
    // Locks come last, when their objects are filled.
    (locks[kind as keyof typeof locks] as Read)(valueOf(node[1]) as Slot);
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
