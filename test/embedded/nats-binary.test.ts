import { createHash } from 'node:crypto';
import { once } from 'node:events';
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { delimiter, dirname, join } from 'node:path';
import { create } from 'tar';
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { findNatsBinary } from '../../services/embedded/nats-binary.ts';
import { refusal, scratchFolder } from './fixtures.ts';

const sha256 = (bytes: string | Buffer) => createHash('sha256').update(bytes).digest('hex');
const standIn = (version: string) => `#!/bin/sh\necho "nats-server: v${version}"\n`;

function program(text: string, path = join(scratchFolder(), 'nats-server')): string {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text, { mode: 0o755 });
  return path;
}

let cache: string;

beforeEach(() => {
  const home = scratchFolder();
  cache = join(home, 'viewfold');
  const folders = process.env.PATH!.split(delimiter);
  const onlyNpm = join(home, 'bin');
  mkdirSync(onlyNpm);
  symlinkSync(process.execPath, join(onlyNpm, 'node'));
  symlinkSync(folders.map((folder) => join(folder, 'npm')).find(existsSync)!, join(onlyNpm, 'npm'));
  vi.stubEnv('PATH', onlyNpm);
  vi.stubEnv('XDG_CACHE_HOME', home);
  vi.stubEnv('VIEWFOLD_NATS_BINARY', '');
  return () => void vi.unstubAllEnvs();
});

/** Serves a release as GitHub lays it out. */
async function mockRelease({ tampered = false, silent = false } = {}) {
  const cwd = scratchFolder();
  const name = `nats-server-v2.15.3-${process.platform}-${process.arch.replace('x64', 'amd64')}`;
  program(standIn('2.15.3'), join(cwd, name, 'nats-server'));
  await create({ cwd, file: join(cwd, 'archive'), gzip: true }, [name]);
  const archive = readFileSync(join(cwd, 'archive'));
  const files: Record<string, string | Buffer> = {
    '/SHA256SUMS': `${sha256('other')}  other.zip\n${sha256(tampered ? 'original' : archive)}  ${name}.tar.gz\n`,
    [`/${name}.tar.gz`]: archive,
  };
  const asked: string[] = [];
  const server = createServer(({ url = '' }, response) => {
    asked.push(url);
    if (!silent) response.writeHead(url in files ? 200 : 404).end(files[url]);
  }).listen(0, '127.0.0.1');
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, 'listening');
  return {
    release: '2.15.3',
    asked,
    releaseUrl: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
  };
}

/** A package with the fallback, and the hash that it is expected to have. */
function mockPackage(expected = standIn('2.14.0')) {
  const npmPackage = scratchFolder();
  writeFileSync(join(npmPackage, 'package.json'), '{"name":"stand-in","version":"1.0.0"}');
  program(standIn('2.14.0'), join(npmPackage, 'bin/nats-server'));
  return { release: '2.14.0', npmPackage, sha256: sha256(expected) };
}

const gone = (source) => ({ ...source, releaseUrl: `${source.releaseUrl}/gone` });
const found = async (...sources) => readFileSync(await findNatsBinary({ sources }), 'utf8');
const cachedBinaries = () => readdirSync(cache).filter((name) => !name.endsWith('.failed'));

test.for([
  ['is too old (2.11.9)', standIn('2.11.9')],
  ['is too old (2.9.10)', standIn('2.9.10')],
  ["loses views' owner records", standIn('2.12.8')],
  ['is not nats-server', '#!/bin/sh\necho hello\n'],
  ['cannot be run', '#!/bin/sh\nexit 1\n'],
  ['does not exist', undefined],
])('a configured binary that %s is an error', async ([problem, text]) => {
  const configured = text ? program(text) : join(scratchFolder(), 'missing');

  expect(await refusal(findNatsBinary({ configured }))).toContain(`${problem}. Point VIEWFOLD_NATS_BINARY`);
});

test('the setting comes before PATH, where one that is too old is passed over', async () => {
  const [old, good, configured] = ['2.11.9', '2.12.0', '3.0.0'].map((version) => program(standIn(version)));
  vi.stubEnv('PATH', [dirname(old!), dirname(good!)].join(delimiter));

  expect(await findNatsBinary()).toBe(good);
  expect(await findNatsBinary({ configured })).toBe(configured);
});

test('fetches at the same time leave one binary, which later starts find', async () => {
  const makers = await mockRelease();

  expect(await Promise.all([1, 2, 3].map(() => found(makers, mockPackage())))).toEqual(
    Array(3).fill(standIn('2.15.3')),
  );
  expect(readdirSync(cache)).toHaveLength(1);
  expect(await found(gone(makers))).toBe(standIn('2.15.3'));
});

test('a binary that does not have its hash is refused', async () => {
  const sources = [await mockRelease({ tampered: true }), mockPackage('another binary')];

  expect((await refusal(findNatsBinary({ sources }))).match(/not have the expected SHA-256/g)).toHaveLength(
    2,
  );
  expect(cachedBinaries()).toEqual([]);
});

test('a fetch that fails gives the command that installs it, and is tried again at the next start', async () => {
  const makers = await mockRelease();

  expect(await refusal(found(gone(makers)))).toMatch(/answered 404.*"(brew|go) install /);
  expect(await found(makers)).toBe(standIn('2.15.3'));
});

test('when the makers do not answer the fallback is used, and they are asked again only after a week', async () => {
  const [silent, makers] = [await mockRelease({ silent: true }), await mockRelease()];
  expect(await found(silent, mockPackage())).toBe(standIn('2.14.0'));
  expect(await found(makers, mockPackage())).toBe(standIn('2.14.0'));
  expect(makers.asked).toEqual([]);

  const failure = join(
    cache,
    readdirSync(cache).find((name) => name.endsWith('.failed'))!,
  );
  const age = () => utimesSync(failure, 0, Date.now() / 1000 - 8 * 86_400);
  age();
  for (let start = 0; start < 2; start++)
    expect(await found(gone(makers), mockPackage())).toBe(standIn('2.14.0'));
  expect(makers.asked).toEqual(['/gone/SHA256SUMS']);
  age();
  expect(await found(makers, mockPackage())).toBe(standIn('2.15.3'));
});
