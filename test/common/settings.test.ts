import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packagePath } from '../../services/common/paths.ts';
import { loadSettings, settingNames, unknownVariables } from '../../services/common/settings.ts';
import { scratchFolder } from '../embedded/fixtures.ts';

function saved(content: string | Buffer): string {
  const file = join(scratchFolder(), 'viewfold.toml');
  writeFileSync(file, content);
  return file;
}

test('a flag wins over the environment, which wins over the file', () => {
  const file = saved('port = 1\nhost = "file"\n[limits]\ncall_ms = 30\n');
  const env = { VIEWFOLD_CONFIG: file, VIEWFOLD_PORT: '2', VIEWFOLD_HOST: 'env' };

  expect(loadSettings({ env, flags: { port: '3' } })).toMatchObject({
    port: 3,
    host: 'env',
    'limits.call_ms': 30,
  });
});

test.each([
  ['a byte-order mark', Buffer.from('\ufeffdata_dir = "é"\n')],
  ['CRLF and empty lines', Buffer.from('\r\n\r\ndata_dir = "é"\r\n')],
  ['CR alone', Buffer.from('# a comment\rdata_dir = "é"\r')],
  ['UTF-16', Buffer.from('\ufeffdata_dir = "é"\r\n', 'utf16le')],
  ['big-endian UTF-16', Buffer.from('\ufeffdata_dir = "é"', 'utf16le').swap16()],
])('a file with %s reads like the clean one', (_how, content) => {
  expect(loadSettings({ file: saved(content) }).data_dir).toBe('é');
});

test.each([
  ['prot = 1', 'has an unknown setting: prot.'],
  ['port = 70000', 'must be a whole number from 0 to 65535.'],
  ['port = true', 'must be a number or text in quotes.'],
  ['\nadmin_key = hunter2-hunter2-hunter2', 'line 2:'],
  ['admin_key = "hunter2"', 'must be 16 to 256'],
  [Buffer.from('port = 1\ndata_dir = "é"', 'latin1'), 'line 2 is not UTF-8'],
  [Buffer.from('port = 1', 'utf16le'), 'line 1 is not UTF-8'],
  ['```toml\nport = 1\n```', 'line 1: this is a code fence'],
  ['host = "a"\nport =\u00a01', 'line 2: it has a no-break'],
  ['admin_key = “hunter2”', 'curly quotes'],
  ['admin_key: hunter2', 'write name = value'],
  ['data_dir = "C:\\Users\\hunter2"', 'single quotes'],
  ['[limits]\nsnapshot_bytes = 64 MiB', 'line 2: a number takes no unit'],
])('the file %j is refused with the cause and without its values', (content, cause) => {
  const load = () => loadSettings({ file: saved(content) });
  expect(load).toThrow(cause);
  expect(load).not.toThrow('hunter2');
});

test('a wrong or misspelled variable is named', () => {
  expect(() => loadSettings({ env: { VIEWFOLD_NATS_REPLICAS: 'three' } })).toThrow(
    'VIEWFOLD_NATS_REPLICAS must be',
  );
  expect(unknownVariables({ VIEWFOLD_PROT: '1', VIEWFOLD_PORT: '1', PATH: '' })).toEqual(['VIEWFOLD_PROT']);
});

test('the docs list every setting with its default', () => {
  const page = readFileSync(packagePath('docs/settings.md'), 'utf8').split('## Settings')[1]!;
  const documented = [...page.matchAll(/^\| `([\w.]+)` +\| ([^|]*)\|/gm)].map(([, name, cell]) => {
    const [, digits, unit] = /^(\d+) ?(KiB|MiB)? *$/.exec(cell!) ?? [];
    return [
      name,
      digits
        ? +digits * ({ KiB: 2 ** 10, MiB: 2 ** 20 }[unit!] ?? 1)
        : cell!.replace(/[` ]/g, '') || undefined,
    ];
  });

  expect(documented.map(([name]) => name).sort()).toEqual(settingNames.toSorted());
  expect(Object.fromEntries(documented)).toEqual(loadSettings({}));
});
