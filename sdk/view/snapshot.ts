import { LazyEvent } from './bodies.ts';
import { kindOf } from './kinds.ts';
import { bufferViews, formatVersion, type Node, type Slot } from './snapshot-format.ts';

type Fields = Record<string, unknown>;

const viewNames = new Map(bufferViews.map((view) => [view.prototype as object, view.name]));
/** Unlike a property's descriptor, this allocates nothing. */
const lookUpGetter = (Object.prototype as Fields).__lookupGetter__ as (this: object, key: string) => unknown;
/** More arguments than this are too many for one call. */
const chunkBytes = 8192;

/** Writes a state down, or throws an error that names the part of it which would not come back the same. */
export function snapshotOf(state: unknown): Uint8Array {
  return new TextEncoder().encode(new Walk().write(state));
}

class Walk {
  private readonly objects: object[] = [];
  private readonly indexes = new Map<object, number>();
  /** For each object, the one in which it was first met. */
  private readonly parents: number[] = [];
  private current = -1;

  write(state: unknown): string {
    const parts = [String(formatVersion), JSON.stringify(this.slotOf(state))];
    const locked: string[] = [];
    for (const object of this.objects) {
      this.current++;
      parts.push(JSON.stringify(this.nodeOf(object)));
      if (Object.isExtensible(object)) continue;
      const lock = Object.isFrozen(object) ? 'frozen' : Object.isSealed(object) ? 'sealed' : 'closed';
      locked.push(JSON.stringify([lock, [this.current]]));
    }
    return `[${parts.concat(locked).join(',')}]`;
  }

  private slotOf(value: unknown): Slot {
    switch (typeof value) {
      case 'string':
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

  private nodeOf(object: object): Node {
    const prototype = Object.getPrototypeOf(object) as object | null;
    if (prototype === Object.prototype) return this.withFields(['Object'], object, 0);
    if (prototype === null) return this.withFields(['bare'], object, 0);
    if (prototype === Array.prototype) return this.arrayNode(object as unknown[]);
    const viewName = viewNames.get(prototype);
    if (viewName) {
      const { buffer, byteOffset, byteLength, length = byteLength } = object as Uint8Array;
      return [viewName, this.slotOf(buffer), byteOffset, length];
    }
    const node = this.builtInNode(object, prototype);
    const [extra] = Object.keys(object);
    return extra === undefined ? node : this.refuse(`is ${kindOf(object)} with the property "${extra}"`);
  }

  private builtInNode(object: object, prototype: object): Node {
    if (prototype === Map.prototype) {
      const node: Node = ['Map'];
      (object as Map<unknown, unknown>).forEach((item, key) =>
        node.push(this.slotOf(key), this.slotOf(item)),
      );
      return node;
    }
    if (prototype === Set.prototype) return this.withItems(['Set'], object as Set<unknown>);
    if (prototype === Date.prototype) return ['Date', this.slotOf((object as Date).getTime())];
    if (prototype === RegExp.prototype) {
      const { source, flags, lastIndex } = object as RegExp;
      return ['RegExp', source, flags, lastIndex];
    }
    if (prototype === ArrayBuffer.prototype) {
      if ((object as Fields).resizable) this.refuse('is a resizable ArrayBuffer');
      return ['ArrayBuffer', base64Of(new Uint8Array(object as ArrayBuffer))];
    }
    return this.refuse(object instanceof LazyEvent ? 'is a whole event' : `is ${kindOf(object)}`);
  }

  private arrayNode(array: unknown[]): Node {
    // Indexes come first among the keys, so this finds both holes and named properties.
    const keys = Reflect.ownKeys(array);
    const dense = keys.length === array.length + 1 && keys[array.length] === 'length';
    return dense ? this.withItems(['Array'], array) : this.withFields(['sparse', array.length], array, 1);
  }

  private withItems(node: Node, items: unknown[] | Set<unknown>): Node {
    for (const item of items) node.push(this.slotOf(item));
    return node;
  }

  private withFields(node: Node, object: object, hiddenKeys: number): Node {
    const keys = Object.keys(object);
    if (Reflect.ownKeys(object).length !== keys.length + hiddenKeys)
      this.refuse('has a property that is named by a symbol or is not enumerable');
    for (const key of keys) {
      if (lookUpGetter.call(object, key)) this.refuse(`has the getter "${key}"`);
      node.push(key, this.slotOf((object as Fields)[key]));
    }
    return node;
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
