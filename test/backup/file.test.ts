import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { FileReader } from '../../services/backup/file-reader.ts';
import { FileWriter } from '../../services/backup/file-writer.ts';
import { checksumOf, magic, uint32 } from '../../services/backup/format.ts';
import { refusal, scratchFolder } from '../embedded/fixtures.ts';
import { range } from '../support/logs.ts';
import { fail, scratchFile } from './fixtures.ts';

async function write(fill: (out: FileWriter) => Promise<unknown>, catalogVersion = 1) {
  const path = scratchFile();
  const out = await FileWriter.create(path, false);
  try {
    await out.addJson('start', '', { catalogVersion });
    await fill(out);
    await out.addJson('end', '', {});
    await out.commit();
  } finally {
    await out.stop();
  }
  return path;
}

async function verify(path: string) {
  const file = await FileReader.open(path);
  return file.verify().finally(() => file.stop());
}

test('a change to any byte, a cut at any byte and a byte too many are all refused', async () => {
  const path = await write((out) => out.savepoint());
  const whole = readFileSync(path);
  const refusalOf = (bytes: Uint8Array) => {
    writeFileSync(path, bytes);
    return refusal(verify(path));
  };
  await verify(path);

  for (const at of range(whole.length, 0)) {
    expect(await refusalOf(whole.subarray(0, at))).toMatch('is cut off');
    const changed = whole.map((byte, index) => (index === at ? byte ^ 1 : byte));
    expect(await refusalOf(changed)).toMatch(at < magic.length ? 'is not a Viewfold backup' : 'damaged');
  }
  expect(await refusalOf(Buffer.concat([whole, Buffer.of(0)]))).toMatch('damaged');
});

test('a newer format, catalog or frame is refused before a folder is made', async () => {
  const [path, dataDir] = [scratchFile(), join(scratchFolder(), 'new')];
  const header = Buffer.concat([magic, uint32(2)]);
  writeFileSync(path, Buffer.concat([header, checksumOf(header)]));

  expect(await fail(['restore', path, '--data-dir', dataDir])).toBe(
    `${path} is from a newer Viewfold: it has format 2. Upgrade Viewfold to restore it.`,
  );
  expect(existsSync(dataDir)).toBe(false);
  expect(await refusal(verify(await write(async () => {}, 9_999)))).toMatch('catalog version 9999');
  const laterFrame = await write((out) => out.add('frame', 'frame', Buffer.of(99)));
  expect(await refusal(verify(laterFrame))).toMatch('newer Viewfold');
});

test('what is taken back leaves no trace', async () => {
  const plain = await write((out) => out.savepoint());
  const path = await write(async (out) => {
    const takeBack = await out.savepoint();
    await out.add('part', 'written', Buffer.alloc(2 ** 21));
    await out.add('part', 'held', Buffer.alloc(1));
    takeBack();
  });

  expect(readFileSync(path)).toEqual(readFileSync(plain));
});

test('a file is not replaced unasked, even one that appears meanwhile', async () => {
  const path = scratchFile();
  const out = await FileWriter.create(path, false);
  expect(existsSync(path)).toBe(false);
  writeFileSync(path, 'precious');

  expect(await refusal(out.commit().finally(() => out.stop()))).toMatch('exists already');
  expect(await refusal(FileWriter.create(path, false))).toMatch('--force');
  expect(await refusal(FileWriter.create(dirname(path), true))).toMatch('not a plain file');
  expect(readFileSync(path, 'utf8')).toBe('precious');
  expect(readdirSync(dirname(path))).toHaveLength(1);
});

test('a backup that fails keeps the file that it was to replace, and makes no data folder', async () => {
  const [path, dataDir] = [scratchFile(), join(scratchFolder(), 'mistyped')];
  writeFileSync(path, 'precious');

  expect(await fail(['backup', path, '--force', '--data-dir', dataDir])).toMatch(
    'not a Viewfold data folder',
  );
  expect(readFileSync(path, 'utf8')).toBe('precious');
  expect(readdirSync(dirname(path))).toHaveLength(1);
  expect(existsSync(dataDir)).toBe(false);
});
