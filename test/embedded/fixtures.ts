import { jetstreamManager, type JetStreamManager } from '@nats-io/jetstream';
import { connect, type NatsConnection } from '@nats-io/transport-node';
import { spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { pathToFileURL } from 'node:url';
import pg from 'pg';
import { expect, onTestFinished } from 'vitest';
import { CommandError } from '../../services/common/errors.ts';
import { packagePath } from '../../services/common/paths.ts';
import { endLeftover } from '../../services/embedded/child.ts';
import { startEmbedded, type EmbeddedOptions } from '../../services/embedded/embedded.ts';

export interface Urls {
  natsUrl: string;
  databaseUrl: string;
}

/** Private to its owner, so as root every test also shows that Postgres finds its way in. */
export function scratchFolder(parent = tmpdir()): string {
  const dir = mkdtempSync(join(parent, 'viewfold-test-'));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true, maxRetries: 5 }));
  return dir;
}

export async function start(dataDir: string, options: Partial<EmbeddedOptions> = {}) {
  const embedded = await startEmbedded({ dataDir, ...options });
  onTestFinished(() => embedded.stop());
  return embedded;
}

/** The message of a start that must fail with one line for the user. */
export async function refusal(attempt: Promise<unknown>): Promise<string> {
  const error = await attempt.then(
    () => 'it succeeded',
    (reason: unknown) => reason,
  );
  expect(error).toBeInstanceOf(CommandError);
  expect((error as Error).message).not.toContain('\n');
  return (error as Error).message;
}

const parentProgram = `
const [module, dataDir] = process.argv.slice(1);
const { startEmbedded } = await import(module);
try {
  const { natsUrl, databaseUrl, nats, postgres } = await startEmbedded({ dataDir });
  console.log(JSON.stringify({ natsUrl, databaseUrl, serverPids: [nats.pid, postgres.pid] }));
} catch (error) {
  console.log(JSON.stringify({ refused: error.message }));
}`;

/** Starts the compiled servers from a process of its own, which a test can kill. */
export function spawnParent(
  dataDir: string,
  options: SpawnOptions & { node?: string } = {},
  root = packagePath(),
) {
  const module = pathToFileURL(join(root, 'dist/services/embedded/embedded.js')).href;
  const child = spawn(
    options.node ?? process.execPath,
    ['--input-type=module', '-e', parentProgram, module, dataDir],
    {
      ...options,
      stdio: ['ignore', 'pipe', 'inherit'],
    },
  );
  const exited = once(child, 'exit');
  const kill = async () => {
    child.kill('SIGKILL');
    await exited;
  };
  onTestFinished(async () => {
    await kill();
    // Its servers may still be writing, and the folder is about to be removed.
    for (const server of ['nats', 'postgres']) await endLeftover(join(dataDir, server));
  });
  const lines = createInterface(child.stdout!)[Symbol.asyncIterator]();
  const report = async () =>
    JSON.parse((await lines.next()).value) as Urls & { serverPids: number[]; refused?: string };
  return { pid: child.pid!, report, kill };
}

export async function sql(databaseUrl: string, text: string): Promise<unknown[]> {
  const client = new pg.Client(databaseUrl);
  await client.connect();
  return (await client.query(text).finally(() => client.end())).rows;
}

export async function withJetStream<T>(
  natsUrl: string,
  use: (manager: JetStreamManager, connection: NatsConnection) => Promise<T>,
) {
  const { host, username, password } = new URL(natsUrl);
  const connection = await connect({ servers: host, user: username, pass: password, reconnect: false });
  try {
    return await use(await jetstreamManager(connection), connection);
  } finally {
    await connection.close();
  }
}

export async function storeInBoth({ natsUrl, databaseUrl }: Urls, note: string): Promise<void> {
  await sql(databaseUrl, `create table notes as select '${note}' as note`);
  await withJetStream(natsUrl, async (manager) => {
    await manager.streams.add({ name: 'notes', subjects: ['notes'] });
    await manager.jetstream().publish('notes', note);
  });
}

export async function expectInBoth({ natsUrl, databaseUrl }: Urls, note: string): Promise<void> {
  expect(await sql(databaseUrl, 'select note from notes')).toEqual([{ note }]);
  const message = await withJetStream(natsUrl, (manager) => manager.streams.getMessage('notes', { seq: 1 }));
  expect(message?.string()).toBe(note);
}
