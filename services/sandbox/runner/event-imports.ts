/** The package `viewfold:event`: for jco's wrappers, and straight through the canonical ABI. */
import type { CoreMemory } from '../webassembly.ts';
import type { Surroundings } from './surroundings.ts';

type Realloc = (pointer: number, oldLength: number, alignment: number, length: number) => number;

/** What `compiler/bindings.ts` hands over. They are functions since the guest is instantiated after its imports. */
interface Reach {
  memory: () => CoreMemory;
  realloc: () => Realloc;
}

export function eventInterfaces(world: Surroundings) {
  return {
    'viewfold:event/current': {
      metadata: () => ({
        sequence: BigInt(world.sequence),
        timestamp: BigInt(world.timestamp),
        eventType: world.run?.type,
      }),
      headers: () => world.run?.headers ?? [],
      _direct: (reach: Reach) => directCalls(world, new GuestMemory(reach)),
    },
    'viewfold:event/output': {
      print: (line: string) => world.print('stderr', Buffer.from(`${line}\n`)),
      failQuery: (reason: string) => world.failQuery(reason),
    },
  };
}

/** Each writes its result at the address that the guest gives. */
function directCalls(world: Surroundings, memory: GuestMemory) {
  return {
    metadata(result: number) {
      const address = result >>> 0;
      const type = world.run?.type;
      memory.setU64(address, world.sequence);
      memory.setU64(address + 8, world.timestamp);
      memory.setU32(address + 16, type === undefined ? 0 : 1);
      if (type !== undefined) memory.setText(address + 20, type);
    },
    headers(result: number) {
      const headers = world.run?.headers ?? [];
      const list = memory.allocate(4, 16 * headers.length);
      headers.forEach(([name, value], index) => {
        memory.setText(list + 16 * index, name);
        memory.setText(list + 16 * index + 8, value);
      });
      memory.setU32(result >>> 0, list);
      memory.setU32((result >>> 0) + 4, headers.length);
    },
  };
}

class GuestMemory {
  private bytes: Buffer = Buffer.alloc(0);

  constructor(private readonly reach: Reach) {}

  allocate(alignment: number, length: number): number {
    return this.reach.realloc()(0, 0, alignment, length) >>> 0;
  }

  setU32(address: number, value: number): void {
    this.holding(address, 4).writeUInt32LE(value, address);
  }

  setU64(address: number, value: number): void {
    this.setU32(address, value >>> 0);
    this.setU32(address + 4, Math.floor(value / 2 ** 32));
  }

  /** Copies the text in, and puts its pointer and length at `address`. */
  setText(address: number, text: string): void {
    const length = Buffer.byteLength(text);
    const pointer = this.allocate(1, length);
    this.holding(pointer, length).write(text, pointer, length);
    this.setU32(address, pointer);
    this.setU32(address + 4, length);
  }

  private holding(address: number, length: number): Buffer {
    // Growing a memory empties the views on it, so a stale one never passes this test.
    if (address + length < this.bytes.length) return this.bytes;
    this.bytes = Buffer.from(this.reach.memory().buffer);
    if (address + length > this.bytes.length)
      throw new Error('it gave a pointer out of the bounds of its memory');
    return this.bytes;
  }
}
