import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { CommandError, messageOf } from '../common/errors.ts';
import { fetchNats, natsRelease, type NatsSource } from './nats-fetch.ts';

export interface NatsBinaryOptions {
  /** The setting `nats.binary`. Without it, `VIEWFOLD_NATS_BINARY` is read. */
  configured?: string;
  progress?: (line: string) => void;
  signal?: AbortSignal;
  /** Where to fetch from, if not from this platform's usual place. */
  source?: NatsSource;
}

const oldest = { major: 2, minor: 12 };
const needed = `nats-server ${oldest.major}.${oldest.minor} or newer`;

/** Looks in the setting, then on PATH, then in the cache, and then fetches it. */
export async function findNatsBinary(options: NatsBinaryOptions = {}): Promise<string> {
  const configured = options.configured || process.env.VIEWFOLD_NATS_BINARY;
  if (configured) return checkConfigured(configured);

  const cached = join(cacheFolder(), `nats-server-${natsRelease}-${process.platform}-${process.arch}`);
  for (const candidate of [...onPath('nats-server'), cached]) {
    if (!(await problemWith(candidate))) return candidate;
  }

  options.progress?.(`Fetching nats-server ${natsRelease}`);
  try {
    await fetchNats(cached, options.source, options.signal);
    const problem = await problemWith(cached);
    if (problem) throw new Error(`${cached} ${problem}`);
    return cached;
  } catch (error) {
    options.signal?.throwIfAborted();
    const install =
      process.platform === 'darwin'
        ? 'brew install nats-server'
        : `go install github.com/nats-io/nats-server/v2@v${natsRelease}`;
    throw new CommandError(
      `Could not fetch nats-server (${messageOf(error).split('\n')[0]}). Put ${needed} on PATH, for example with "${install}", or name it in VIEWFOLD_NATS_BINARY.`,
    );
  }
}

async function checkConfigured(configured: string): Promise<string> {
  const path = resolve(configured);
  // A bare name means what it means in a shell.
  for (const candidate of configured.includes('/') ? [] : onPath(configured)) {
    if (!(await problemWith(candidate))) return candidate;
  }
  const problem = await problemWith(path);
  if (!problem) return path;
  throw new CommandError(
    `The NATS binary ${configured} ${problem}. Point VIEWFOLD_NATS_BINARY (nats.binary) at ${needed}, or unset it to have one fetched.`,
  );
}

function onPath(name: string): string[] {
  const folders = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  return folders.map((folder) => resolve(folder, name));
}

export function cacheFolder(): string {
  const usual = process.platform === 'darwin' ? 'Library/Caches' : '.cache';
  return resolve(process.env.XDG_CACHE_HOME || join(homedir(), usual), 'viewfold');
}

/** What is wrong with the binary, as the rest of a sentence. */
async function problemWith(binary: string): Promise<string | undefined> {
  if (!existsSync(binary)) return 'does not exist';
  let stdout;
  try {
    ({ stdout } = await promisify(execFile)(binary, ['--version'], { timeout: 30_000 }));
  } catch {
    return 'cannot be run';
  }
  const version = /^nats-server: v((\d+)\.(\d+)\S*)/.exec(stdout);
  if (!version) return 'is not nats-server';
  const lead = Number(version[2]) - oldest.major || Number(version[3]) - oldest.minor;
  return lead < 0 ? `is too old (${version[1]})` : undefined;
}
