/** The imports that a guest gets, in the shape that jco's bindings expect. None reaches the real machine. */
import { eventInterfaces } from './event-imports.ts';
import { fixedLimits } from '../limits.ts';
import type { Stream } from './output.ts';
import type { Surroundings } from './surroundings.ts';

type Members = Record<string, unknown>;

/** jco hands the guest an error's `payload` as the error case of a `result`. Any other error traps. */
function failWith(payload: unknown): never {
  throw Object.assign(new Error('refused'), { payload });
}

const denied = () => failWith('access-denied');
const closed = () => failWith({ tag: 'closed' });
const nothing = () => undefined;

/** Time stands still during a call, so nothing is worth waiting for: a sleep ends at once. */
class Pollable {
  ready = () => true;
  block = nothing;
}

const subscribe = () => new Pollable();

class InputStream {
  read = closed;
  blockingRead = closed;
  skip = closed;
  blockingSkip = closed;
  subscribe = subscribe;
}

class OutputStream {
  constructor(readonly write: (bytes: Uint8Array) => void) {}

  checkWrite = () => BigInt(fixedLimits.writeBytesMax);
  blockingWriteAndFlush = (bytes: Uint8Array) => this.write(bytes);
  writeZeroes = (length: bigint) =>
    this.write(new Uint8Array(Math.min(Number(length), fixedLimits.writeBytesMax)));
  blockingWriteZeroesAndFlush = this.writeZeroes;
  flush = nothing;
  blockingFlush = nothing;
  splice = closed;
  blockingSplice = closed;
  subscribe = subscribe;
}

class Network {}

function servedInterfaces(world: Surroundings): Record<string, Members> {
  const open = (stream: Stream) => new OutputStream((bytes) => world.print(stream, bytes));
  const randomBytes = (length: bigint) => world.randomBytes(Number(length));
  const randomU64 = () => world.randomBytes(8).readBigUInt64LE();
  return {
    ...eventInterfaces(world),
    'wasi:cli/environment': { getEnvironment: () => [], getArguments: () => [], initialCwd: nothing },
    'wasi:cli/exit': { exit, exitWithCode: exit },
    'wasi:cli/stdin': { getStdin: () => new InputStream() },
    'wasi:cli/stdout': { getStdout: () => open('stdout') },
    'wasi:cli/stderr': { getStderr: () => open('stderr') },
    'wasi:cli/terminal-stdin': { getTerminalStdin: nothing },
    'wasi:cli/terminal-stdout': { getTerminalStdout: nothing },
    'wasi:cli/terminal-stderr': { getTerminalStderr: nothing },
    'wasi:clocks/wall-clock': {
      now: () => ({
        seconds: BigInt(Math.floor(world.timestamp / 1000)),
        nanoseconds: (world.timestamp % 1000) * 1e6,
      }),
      resolution: () => ({ seconds: 0n, nanoseconds: 1e6 }),
    },
    'wasi:clocks/monotonic-clock': {
      // Never 0, not even in `init`: Go's runtime takes that for a broken clock and stops.
      now: () => BigInt(world.timestamp) * 1_000_000n || 1n,
      resolution: () => 1_000_000n,
      subscribeInstant: subscribe,
      subscribeDuration: subscribe,
    },
    'wasi:clocks/timezone': {
      display: () => ({ utcOffset: 0, name: 'UTC', inDaylightSavingTime: false }),
      utcOffset: () => 0,
    },
    'wasi:random/random': { getRandomBytes: randomBytes, getRandomU64: randomU64 },
    'wasi:random/insecure': { getInsecureRandomBytes: randomBytes, getInsecureRandomU64: randomU64 },
    // Runtimes ask for this once, in whichever call first needs a hash table. Were it drawn like the rest, it
    // would differ after a restore, and shift that call's other draws.
    'wasi:random/insecure-seed': { insecureSeed: () => [0x9e3779b97f4a7c15n, 0xbf58476d1ce4e5b9n] },
    'wasi:io/poll': { Pollable, poll: (all: Pollable[]) => Uint32Array.from(all.keys()) },
    'wasi:io/streams': { InputStream, OutputStream },
    'wasi:filesystem/preopens': { getDirectories: () => [] },
    'wasi:filesystem/types': { filesystemErrorCode: nothing },
    'wasi:sockets/network': { Network },
    'wasi:sockets/instance-network': { instanceNetwork: () => new Network() },
    'wasi:sockets/ip-name-lookup': { resolveAddresses: denied },
    'wasi:sockets/tcp-create-socket': { createTcpSocket: denied },
    'wasi:sockets/udp-create-socket': { createUdpSocket: denied },
    'jco:node/console': {
      write: (stream: Stream, text: string) => world.print(stream, Buffer.from(text)),
      isTerminal: () => false,
      colorDepth: () => 1,
    },
  };
}

function exit(): never {
  throw new Error('it called exit');
}

/** Stands in for any function or resource class, and for the static functions of that class. */
function refusing(name: string): unknown {
  function refuse(): never {
    throw new Error(`it called ${name}, which a view cannot use`);
  }
  return withFallback(refuse, (member) => refusing(`${name}.${member}`));
}

function withFallback<T extends object>(known: T, fallback: (name: string) => unknown): T {
  return new Proxy(known, {
    get: (target, key) =>
      typeof key === 'symbol' || key in target ? Reflect.get(target, key) : fallback(key),
  });
}

/** Whatever is not served links all the same, and traps when called: default builds import far more than they use. */
export function createImports(world: Surroundings): object {
  const served = servedInterfaces(world);
  return withFallback({}, (versioned) => {
    const name = versioned.replace(/@.*/, '');
    return withFallback(served[name] ?? {}, (member) => refusing(`${name}#${member}`));
  });
}
