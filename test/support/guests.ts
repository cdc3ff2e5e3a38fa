/** Components for tests, built on first use and cached on disk. */
import { execFile } from 'node:child_process';
import { createHash, randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { cp, mkdir, readdir, readFile, rename, rm, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { jcoCommand } from '../../services/authoring/build/componentize.ts';
import { packagePath } from '../../services/common/paths.ts';

const cacheFolder = packagePath('node_modules/.cache/viewfold-guests');
/** What decides a build's outcome, besides its source. The first file pins jco's version. */
const buildCode = [
  'node_modules/@bytecodealliance/jco/package.json',
  'wit',
  'services/authoring/build',
  'sdk/view',
];

const builtBySetup = ['counter', 'earthquakes'];
const built = new Map<string, Promise<Buffer>>();

/** A piece of a text, and what takes its place. */
export type Edit = [from: string, to: string];

/** Guests that differ from `tiny.wat` by one fault. */
const faults: Record<string, Edit> = {
  'missing-export': ['(export "restore" (func $restore))', ''],
  'wrong-signature': ['(param "input" (list u8))', '(param "input" string)'],
  'foreign-import': [
    '(component',
    '(component (import "acme:mail/outbox@1.0.0" (instance (export "send" (func))))',
  ],
  'init-trap': ['(func (export "init")', '(func (export "init") unreachable'],
  'init-loop': ['(func (export "init")', '(func (export "init") (loop (br 0))'],
};

/** The component for `test/guests/NAME.ts`, `test/guests/NAME.wat`, `examples/NAME` or one of the `faults`. */
export async function guest(name: string): Promise<Buffer> {
  if (faults[name]) return editedGuest('tiny', faults[name]);
  if (builtBySetup.includes(name)) return readFile(packagePath(`dist/examples/${name}.wasm`));
  const source = [`test/guests/${name}.ts`, `test/guests/${name}.wat`, `examples/${name}/view.ts`].find(
    (path) => existsSync(packagePath(path)),
  );
  if (!source) throw new Error(`There is no guest named ${name}.`);
  return cached(name, source, async (output) => {
    if (source.endsWith('.wat'))
      return writeFile(output, await assemble(await readFile(packagePath(source), 'utf8')));
    const { buildView } = await import('../../services/authoring/build/build-view.ts');
    await buildView(packagePath(source), output);
  });
}

/** A counter built by plain `jco componentize`: with its defaults, which means StarlingMonkey, or with `flags`. */
export function plainJcoGuest(...flags: string[]): Promise<Buffer> {
  const source = 'test/guests/plain-counter.js';
  return cached(['plain', ...flags].join('-'), source, async (output, folder) => {
    // jco may edit the WIT folder that it is given.
    await cp(packagePath('wit'), join(folder, 'wit'), { recursive: true });
    const args = [jcoCommand, 'componentize', packagePath(source), '--wit', 'wit', '-o', output, ...flags];
    await promisify(execFile)(process.execPath, args, { cwd: folder });
  });
}

/** The component for `test/guests/NAME.wat` with some edits. */
export async function editedGuest(name: string, ...edits: Edit[]): Promise<Buffer> {
  let wat = await readFile(packagePath(`test/guests/${name}.wat`), 'utf8');
  for (const [from, to] of edits) {
    if (!wat.includes(from)) throw new Error(`${name}.wat does not contain ${from}`);
    wat = wat.replace(from, () => to);
  }
  return assemble(wat);
}

/** The saboteur without its growing table, so that it can be rewound. It prints `started` in `init`. */
export const rewindableSaboteur = () =>
  editedGuest(
    'saboteur',
    ['(table.grow (ref.null func) (i32.const 1000000))', '(i32.const 0)'],
    [
      '(core module $main',
      `(import "viewfold:event/output@0.1.0" (instance $output (export "print" (func (param "line" string)))))
       (core module $text (memory (export "memory") 1) (data (i32.const 0) "started"))
       (core instance $text (instantiate $text))
       (core func $print (canon lower (func $output "print") (memory (core memory $text "memory"))))
       (core module $main (import "host" "print" (func $print (param i32 i32)))`,
    ],
    ['(instantiate $main)', '(instantiate $main (with "host" (instance (export "print" (func $print)))))'],
    ['(func (export "init")', '(func (export "init") (call $print (i32.const 0) (i32.const 7))'],
  );

/** The binary form of a module or component in the text format. */
export async function assemble(wat: string): Promise<Buffer> {
  const { parse } = await import('@bytecodealliance/jco-transpile/wasm-tools');
  return Buffer.from(await parse(wat));
}

type Build = (output: string, folder: string) => Promise<void>;

export function cached(name: string, source: string | string[], build: Build): Promise<Buffer> {
  if (!built.has(name)) built.set(name, readOrBuild(name, source, build));
  return built.get(name)!;
}

async function readOrBuild(name: string, source: string | string[], build: Build): Promise<Buffer> {
  const file = join(cacheFolder, `${name}-${await hashOf([source, buildCode].flat())}.wasm`);
  if (!existsSync(file)) {
    // Two processes may both build it. The rename means that neither reads half a file.
    const folder = join(cacheFolder, `building-${randomUUID()}`);
    await mkdir(folder, { recursive: true });
    try {
      await build(join(folder, 'guest.wasm'), folder);
      await rename(join(folder, 'guest.wasm'), file);
    } finally {
      await rm(folder, { recursive: true, force: true });
    }
  }
  return readFile(file);
}

async function hashOf(paths: string[]): Promise<string> {
  const hash = createHash('sha256');
  const add = async (path: string) => {
    if ((await stat(path)).isFile()) hash.update(await readFile(path));
    else for (const name of (await readdir(path)).sort()) await add(join(path, name));
  };
  for (const path of paths) await add(packagePath(path));
  return hash.digest('hex').slice(0, 16);
}
