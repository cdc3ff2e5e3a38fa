import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { componentOf } from '../../../services/authoring/build/build-view.ts';
import { packagePath } from '../../../services/common/paths.ts';
import { compileComponent } from '../../../services/sandbox/compile.ts';
import { decodeProgram } from '../../../services/sandbox/program.ts';
import { scratchFolder } from '../../embedded/fixtures.ts';
import { all, feed, frameOf, open, runOf, startSandbox } from '../../sandbox/harness.ts';
import { assemble } from '../../support/guests.ts';

/** The core module of `test/guests/asker.wat`, wrapped as `view build` does it. */
async function askerProgram(): Promise<Buffer> {
  const file = join(scratchFolder(), 'core.wasm');
  writeFileSync(file, await assemble(readFileSync(packagePath('test/guests/asker.wat'), 'utf8')));
  return compileComponent(await componentOf(file));
}

function told(memory: Buffer) {
  const text = (at: number) =>
    memory.toString('utf8', memory.readUInt32LE(at), memory.readUInt32LE(at) + memory.readUInt32LE(at + 4));
  const pairs = Array.from({ length: memory.readUInt32LE(52) }, (_, n) => memory.readUInt32LE(48) + 16 * n);
  return {
    sequence: Number(memory.readBigUInt64LE(16)),
    timestamp: Number(memory.readBigUInt64LE(24)),
    type: memory[32] ? text(36) : undefined,
    headers: pairs.map((at) => [text(at), text(at + 8)]),
  };
}

test('a core module is told about events, while its memory grows, and traps on a bad pointer', async () => {
  const program = await askerProgram();

  // A new jco may write its bindings differently, and the slow way would be taken unnoticed.
  expect(decodeProgram(program).bindings.match(/\._direct\(/g)).toHaveLength(2);
  const instance = await open(startSandbox(), program);
  const last = async () => told((await instance.snapshot()).state);
  const fields = {
    timestamp: 2 ** 42 + 5,
    type: 'é.😀',
    headers: [
      ['', 'ü'],
      ['b', ''],
    ],
  } as const;

  await instance.restore({ sequence: 2 ** 33, timestamp: 1, state: Buffer.alloc(0) });
  await instance.apply([frameOf(2 ** 33 + 1, runOf([''], fields))], all);
  expect(await last()).toEqual({ sequence: 2 ** 33 + 1, ...fields });

  await instance.query(Buffer.alloc(0));
  expect(await last()).toEqual({ sequence: 2 ** 33 + 1, timestamp: fields.timestamp, headers: [] });

  await expect(feed(instance, 'x')).rejects.toMatchObject({
    kind: 'trap',
    message: expect.stringContaining('out of the bounds'),
  });
});
