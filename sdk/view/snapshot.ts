import { LazyEvent } from './bodies.ts';
import { kindOf } from './kinds.ts';
import { bufferViews, formatVersion, joinBytes, type Node, type Slot } from './snapshot-format.ts';

type Fields = Record<string, unknown>;

const viewNames = new Map(bufferViews.map((view) => [view.prototype as object, view.name]));
/** Unlike a property's descriptor, this allocates nothing. */
const lookUpGetter = (Object.prototype as Fields).__lookupGetter__ as (this: object, key: string) => unknown;
/** More arguments than this are too many for one call. */
const chunkBytes = 8192;

/** About how many characters make a line, and what a slot counts for beside its text. */
const lineLength = 65_536;
const slotLength = 16;
/** A longer string or buffer is written in parts. */
const wholeLengthMax = 1 << 20;
/** A multiple of 3, which base64 does not pad. */
const partLength = 49_152;
/** Listing the keys of a longer array would take several times its own memory. */
const listedLengthMax = 4_096;

/** The start of a node, and the values that make its further slots. */
type Contents = [head: Node, items: Iterable<unknown>];

const noItems: unknown[] = [];

/** Stands for a long string among the objects. */
class LongText {
  constructor(readonly text: string) {}
}

/** Writes a state down, or throws an error that names the part of it which would not come back the same. */
export function snapshotOf(state: unknown): Uint8Array {
  return joinBytes([...piecesOf(state)]);
}

/** The same bytes, a line at a time. */
export function* piecesOf(state: unknown): Generator<Uint8Array, void> {
  const encoder = new TextEncoder();
  for (const line of new Walk().lines(state)) yield encoder.encode(line);
}

class Walk {
  private readonly objects: object[] = [];
  private readonly indexes = new Map<object, number>();
  /** For each object, the one in which it was first met. */
  private readonly parents: number[] = [];
  private current = -1;
  /** What the next line holds, and about how long it is. */
  private entries: unknown[] = [];
  private length = 0;
  private start = '[';

  *lines(state: unknown): Generator<string, void> {
    this.entries.push(formatVersion, this.slotOf(state));
    for (const object of this.objects) {
      this.current++;
      if (this.length > lineLength) yield this.endLine('\n');
      const contents = this.contentsOf(object);
      let slots: Slot[] = contents[0];
      this.entries.push(slots);
      this.length += slotLength;
      let count = 0;
      for (const item of contents[1]) {
        // A key stays with its value.
        if (count++ % 2 === 0 && this.length > lineLength) {
          yield this.endLine(',\n');
          this.entries.push((slots = []));
        }
        slots.push(this.slotOf(item));
      }
    }
    for (let index = 0; index < this.objects.length; index++) {
      const object = this.objects[index];
      if (Object.isExtensible(object)) continue;
      if (this.length > lineLength) yield this.endLine('\n');
      const lock = Object.isFrozen(object) ? 'frozen' : Object.isSealed(object) ? 'sealed' : 'closed';
      this.entries.push([lock, [index]]);
      this.length += 2 * slotLength;
    }
    yield this.endLine(']');
  }

  /** A line that ends with a comma leaves its last node open, and the next line goes on inside it. */
  private endLine(end: '\n' | ',\n' | ']'): string {
    const open = end === ',\n';
    const line = this.start + JSON.stringify(this.entries).slice(this.start ? 1 : 2, open ? -2 : -1) + end;
    this.start = open ? '' : ',';
    this.entries = [];
    this.length = 0;
    return line;
  }

  private slotOf(value: unknown): Slot {
    this.length += slotLength;
    switch (typeof value) {
      case 'string':
        if (value.length > wholeLengthMax) return [this.add(new LongText(value))];
        this.length += value.length;
        return value;
      case 'boolean':
        return value;
      case 'number':
        if (Object.is(value, -0)) return ['number', '-0'];
        return Number.isFinite(value) ? value : ['number', String(value)];
      case 'undefined':
        return ['undefined'];
      case 'bigint':
        return ['bigint', value.toString()];
      case 'object':
        return value && [this.indexes.get(value) ?? this.add(value)];
      default:
        return this.refuse(`is ${kindOf(value)}`, this.add(value as object));
    }
  }

  private add(object: object): number {
    this.indexes.set(object, this.objects.length);
    this.parents.push(this.current);
    return this.objects.push(object) - 1;
  }

  private contentsOf(object: object): Contents {
    const prototype = Object.getPrototypeOf(object) as object | null;
    if (prototype === Object.prototype) return [['Object'], this.fieldsOf(object, 0)];
    if (prototype === null) return [['bare'], this.fieldsOf(object, 0)];
    if (prototype === Array.prototype) {
      const array = object as unknown[];
      return isDense(array) ? [['Array'], array] : [['sparse', array.length], this.fieldsOf(array, 1)];
    }
    if (object instanceof LongText) {
      const { text } = object;
      return [['text'], partsOf(text.length, (start, end) => text.slice(start, end))];
    }
    const viewName = viewNames.get(prototype);
    if (viewName) {
      const { buffer, byteOffset, byteLength, length = byteLength } = object as Uint8Array;
      return [[viewName, this.slotOf(buffer), byteOffset, length], noItems];
    }
    const contents = this.builtInContents(object, prototype);
    const [extra] = Object.keys(object);
    return extra === undefined ? contents : this.refuse(`is ${kindOf(object)} with the property "${extra}"`);
  }

  private builtInContents(object: object, prototype: object): Contents {
    if (prototype === Map.prototype) {
      const items = [] as unknown[];
      (object as Map<unknown, unknown>).forEach((item, key) => items.push(key, item));
      return [['Map'], items];
    }
    if (prototype === Set.prototype) return [['Set'], object as Set<unknown>];
    if (prototype === Date.prototype) return [['Date', this.slotOf((object as Date).getTime())], noItems];
    if (prototype === RegExp.prototype) {
      const { source, flags, lastIndex } = object as RegExp;
      return [['RegExp', source, flags, lastIndex], noItems];
    }
    if (prototype === ArrayBuffer.prototype) {
      if ((object as Fields).resizable) this.refuse('is a resizable ArrayBuffer');
      const bytes = new Uint8Array(object as ArrayBuffer);
      if (bytes.length > wholeLengthMax)
        return [
          ['bytes', bytes.length],
          partsOf(bytes.length, (start, end) => base64Of(bytes.subarray(start, end))),
        ];
      this.length += bytes.length;
      return [['ArrayBuffer', base64Of(bytes)], noItems];
    }
    return this.refuse(object instanceof LazyEvent ? 'is a whole event' : `is ${kindOf(object)}`);
  }

  /** Keys and values in turn. */
  private fieldsOf(object: object, hiddenKeys: number): unknown[] {
    const keys = Object.keys(object);
    if (Reflect.ownKeys(object).length !== keys.length + hiddenKeys)
      this.refuse('has a property that is named by a symbol or is not enumerable');
    const items: unknown[] = [];
    for (const key of keys) {
      if (lookUpGetter.call(object, key)) this.refuse(`has the getter "${key}"`);
      items.push(key, (object as Fields)[key]);
    }
    return items;
  }

  private refuse(problem: string, index = this.current): never {
    const steps: string[] = [];
    for (let at = index; at > 0; at = this.parents[at]!)
      steps.push(stepTo(this.objects[at], this.objects[this.parents[at]!]!));
    const path = `state${steps.reverse().join('')}`;
    throw new TypeError(
      `${path.length > 200 ? `…${path.slice(-200)}` : path} ${problem}, which a snapshot cannot keep. ` +
        'Use plain objects, arrays, Map, Set, Date, typed arrays and primitives.',
    );
  }
}

/** Indexes come first among the keys, so the count and the last one show both holes and named properties. */
function isDense(array: unknown[]): boolean {
  if (array.length <= listedLengthMax) {
    const keys = Reflect.ownKeys(array);
    return keys.length === array.length + 1 && keys[array.length] === 'length';
  }
  let [count, last] = [0, ''];
  for (last in array as object) count++;
  return (
    count === array.length && last === String(count - 1) && Object.getOwnPropertySymbols(array).length === 0
  );
}

function* partsOf(length: number, part: (start: number, end: number) => string): Generator<string> {
  for (let start = 0; start < length; start += partLength) yield part(start, start + partLength);
}

function stepTo(child: unknown, parent: object): string {
  const show = (key: unknown) =>
    typeof key === 'string' ? JSON.stringify(key) : typeof key === 'number' ? key : '…';
  if (parent instanceof Set) return '.values()[…]';
  if (parent instanceof Map) {
    for (const [key, item] of parent) if (item === child) return `.get(${show(key)})`;
    return '.keys()[…]';
  }
  const key = Object.keys(parent).find((key) => (parent as Fields)[key] === child) ?? 'buffer';
  return /^[a-z_$][\w$]*$/i.test(key) ? `.${key}` : `[${/^\d+$/.test(key) ? key : show(key)}]`;
}

function base64Of(bytes: Uint8Array): string {
  let binary = '';
  for (let start = 0; start < bytes.length; start += chunkBytes)
    binary += String.fromCharCode.apply(
      null,
      bytes.subarray(start, start + chunkBytes) as unknown as number[],
    );
  return btoa(binary);
}
