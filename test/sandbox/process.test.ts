import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test, vi } from 'vitest';
import { packagePath } from '../../services/common/paths.ts';
import { InstanceLost } from '../../services/sandbox/failures.ts';
import { encodeProgram } from '../../services/sandbox/program.ts';
import { ask, countOf, feed, isRunning, open, programOf, startSandbox } from './harness.ts';

async function temporaryFolder(): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), 'viewfold-test-'));
  onTestFinished(() => rm(folder, { recursive: true }));
  return folder;
}

/** A program whose bindings run `code` on a query, as they might if a tenant had found a flaw in jco. */
function subverted(code: string): Buffer {
  const bindings = `return () => ({ 'primatomic:machine/machine@0.0.1': {
    init() {},
    query() { return Buffer.from(JSON.stringify((() => { ${code} })())); },
  } });`;
  return encodeProgram({ bindings, modules: new Map(), direct: false, initialMemoryBytes: 0 });
}

test('the child has no environment, and cannot reach files, processes or threads', async () => {
  const folder = await temporaryFolder();
  const [secret, planted] = [join(folder, 'secret'), join(folder, 'planted')];
  await writeFile(secret, 'secret');
  const program = subverted(`
    const load = process.getBuiltinModule;
    const attempt = (act) => { try { act(); return 'allowed'; } catch (error) { return error.code ?? error.name; } };
    return {
      environment: Object.keys(process.env).filter((name) => name !== '__CF_USER_TEXT_ENCODING'),
      read: attempt(() => load('fs').readFileSync(${JSON.stringify(secret)})),
      readPackage: attempt(() => load('fs').readdirSync(${JSON.stringify(packagePath())})),
      write: attempt(() => load('fs').writeFileSync(${JSON.stringify(planted)}, '')),
      spawn: attempt(() => load('child_process').spawnSync(process.execPath, ['--version'])),
      thread: attempt(() => new (load('worker_threads').Worker)('', { eval: true })),
      evaluate: attempt(() => eval('1')),
    };`);

  const denied = 'ERR_ACCESS_DENIED';
  expect(await ask(await open(startSandbox(), program))).toEqual({
    environment: [],
    ...{ read: denied, readPackage: denied, write: denied, spawn: denied, thread: denied },
    evaluate: 'EvalError',
  });
  expect(existsSync(planted)).toBe(false);
});

test.for([
  ['an endless message', 'Buffer.alloc(8, 0xff)'],
  ['text that is not JSON', 'Buffer.from([1, 0, 0, 0, 0, 0, 0, 0, 0x7b])'],
  ['a message of no known kind', 'Buffer.from([2, 0, 0, 0, 0, 0, 0, 0, 0x7b, 0x7d])'],
])('a child that sends %s is killed', async ([, bytes]) => {
  const sandbox = startSandbox();
  const instance = await open(sandbox, subverted(`process.stdout.write(${bytes}); return 1;`));

  await expect(ask(instance)).rejects.toMatchObject({
    crashed: true,
    message: expect.stringMatching(/was killed/),
  });
  await sandbox.exited;
});

test('when the child dies, all its calls are lost, and so are later ones', async () => {
  const sandbox = startSandbox();
  const instance = await open(sandbox, 'saboteur');
  const looping = feed(instance, 'l').catch((error) => error);

  process.kill(sandbox.pid!, 'SIGKILL');
  await sandbox.exited;

  expect(await looping).toBeInstanceOf(InstanceLost);
  expect(await looping).toMatchObject({ crashed: true, message: expect.stringContaining('SIGKILL') });
  await expect(open(sandbox, 'saboteur')).rejects.toMatchObject({ crashed: true });
});

test('a child that has gone silent is killed', async () => {
  const program = await programOf('saboteur');
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  onTestFinished(() => void vi.useRealTimers());
  const sandbox = startSandbox();
  const instance = await open(sandbox, program);
  process.kill(sandbox.pid!, 'SIGSTOP');
  const waiting = countOf(instance).catch((error) => error);

  vi.advanceTimersByTime(100_000);

  expect(await waiting).toMatchObject({ crashed: true, message: expect.stringContaining('silence') });
  await sandbox.exited;
});

test('a child outlives Ctrl-C, but not its parent, even inside a guest', async () => {
  const programFile = join(await temporaryFolder(), 'program');
  await writeFile(programFile, await programOf('saboteur'));
  const script = `
    import { readFile } from 'node:fs/promises';
    import { Sandbox } from '${pathToFileURL(packagePath('dist/services/sandbox/sandbox.js'))}';
    const sandbox = new Sandbox({ callMs: 1500, longCallMs: 60000, queryOutputBytesMax: 9, snapshotBytesMax: 9 });
    const loadProgram = () => readFile(process.argv[1]);
    const instance = await sandbox.open({ programId: 'p', loadProgram, memoryBytesMax: 1e6, onOutput() {} });
    process.on('SIGINT', async () => {
      await instance.snapshot();
      instance.query(Buffer.from('l')).catch(() => {});
      setImmediate(() => console.log('looping'));
    });
    console.log(sandbox.pid);`;
  const parent = spawn(process.execPath, ['--input-type=module', '-e', script, programFile], {
    detached: true,
  });
  onTestFinished(() => void parent.kill('SIGKILL'));
  const nextLine = async () => String(await once(parent.stdout, 'data')).trim();
  const child = Number(await nextLine());

  process.kill(-parent.pid!, 'SIGINT');
  expect(await nextLine()).toBe('looping');
  expect(isRunning(child)).toBe(true);
  parent.kill('SIGKILL');

  await expect.poll(() => isRunning(child)).toBe(false);
});

test('a program is loaded once for all its instances, and a few idle ones are kept', async () => {
  const program = await programOf('saboteur');
  const sandbox = startSandbox();
  const loads: string[] = [];
  const openAs = (programId: string) =>
    open(sandbox, program, { programId, loadProgram: async () => (loads.push(programId), program) });

  for (const instance of await Promise.all([openAs('a'), openAs('a')])) instance.close();
  await openAs('in-use');
  for (const programId of ['a', 'b', 'c', 'd', 'e', 'e', 'in-use', 'a']) (await openAs(programId)).close();

  expect(loads).toEqual(['a', 'in-use', 'b', 'c', 'd', 'e', 'a']);
});

test('a program that could not be fetched or loaded is asked for again', async () => {
  const program = await programOf('saboteur');
  const sandbox = startSandbox();
  const otherFormat = Buffer.concat([Buffer.of(0), program.subarray(1)]);

  await expect(
    open(sandbox, program, { loadProgram: () => Promise.reject(new Error('offline')) }),
  ).rejects.toThrow('offline');
  await expect(open(sandbox, program, { loadProgram: async () => otherFormat })).rejects.toThrow(
    'could not be loaded',
  );

  expect(await countOf(await open(sandbox, program))).toBe(0);
});
