/** A new project is a copy of the leaderboard example in its language, so it is as well tested as that. */
import { existsSync } from 'node:fs';
import { mkdir, readdir, readFile, symlink, writeFile } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { CommandError, messageOf, systemCodeOf } from '../common/errors.ts';
import { packagePath } from '../common/paths.ts';

interface Template {
  example: string;
  /** The first one holds the view's logic. */
  files: string[];
  ignored: string[];
  /** The commands that set it up and run its test. */
  steps: string[];
}

const templates = {
  ts: {
    example: 'leaderboard',
    files: ['view.ts', 'view.test.js'],
    ignored: ['node_modules/'],
    steps: ['npm test'],
  },
  rust: {
    example: 'leaderboard-rust',
    files: ['src/lib.rs', 'src/machine.rs', 'Cargo.toml', 'Cargo.lock'],
    ignored: ['target/'],
    steps: ['rustup target add wasm32-unknown-unknown', 'cargo test'],
  },
  go: {
    example: 'leaderboard-go',
    files: ['view.go', 'view_test.go', 'machine.go', 'abi.go', 'go.mod'],
    ignored: [],
    steps: ['go test'],
  },
  python: {
    example: 'leaderboard-python',
    files: ['leaderboard.py', 'test_leaderboard.py', 'view.py', 'requirements.txt'],
    ignored: ['.venv/', '__pycache__/'],
    steps: ['python3 -m venv .venv && .venv/bin/pip install -r requirements.txt', 'python3 -m unittest'],
  },
} satisfies Record<string, Template>;

export type Language = keyof typeof templates;

const read = (...path: string[]) => readFile(packagePath(...path), 'utf8');

export async function newProject(folder: string, language: Language) {
  const project = resolve(folder);
  const name = basename(project);
  if (!/^[A-Za-z0-9][\w.-]{0,127}$/.test(name)) {
    throw new CommandError(
      `"${name}" cannot name a view. Use 1 to 128 of A-Z, a-z, 0-9, ".", "_" and "-", starting with a letter or digit.`,
    );
  }
  const template: Template = templates[language];
  const installed = hasViewfoldAbove(project);
  const links = language === 'ts' && !installed;
  const viewfold = installed || links ? 'npx viewfold' : commandAsRun();
  const steps = [
    ...template.steps,
    `${viewfold} view test . events.ndjson --query '{"top":2}'`,
    `${viewfold} log create scores --if-missing`,
    `${viewfold} view deploy . --log scores --name ${name}`,
    `${viewfold} query scores ${name}`,
  ];
  const files = new Map([
    [
      'README.md',
      `# ${name}\n\nA Viewfold view. Its logic is in \`${template.files[0]}\`.\n\n\`\`\`sh\n${steps.join('\n')}\n\`\`\`\n`,
    ],
    ['.gitignore', [...template.ignored, '*.wasm', '.viewfold/', ''].join('\n')],
    ['events.ndjson', await read('examples/leaderboard/events.ndjson')],
    ...(language === 'ts' ? typeScriptFiles(name, links) : []),
  ]);
  for (const file of template.files)
    files.set(file, adapt(await read('examples', template.example, file), name));
  if (language === 'rust')
    for (const file of ['wit/machine.wit', 'wit/event/event.wit']) files.set(file, await read(file));

  await write(folder, files, links);
  return { files: [...files.keys()].sort(), steps };
}

/** Names the package, in a way that Cargo and Go both accept, and points it at its own copy of the WIT. */
function adapt(text: string, name: string): string {
  const packageName = `view-${name
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, '-')
    .replace(/-$/, '')}`;
  return text
    .replace(/^(name = "|module )leaderboard\b/m, `$1${packageName}`)
    .replaceAll('"../../wit', '"wit');
}

/** Only a global installation has put `viewfold` on PATH. A checkout's script works from any folder. */
function commandAsRun(): string {
  if (process.env.npm_lifecycle_event !== 'viewfold') return 'viewfold';
  return `npm run -s --prefix '${resolve(packagePath()).replaceAll("'", `'\\''`)}' viewfold --`;
}

function hasViewfoldAbove(folder: string): boolean {
  const parent = dirname(folder);
  return parent !== folder && (existsSync(join(parent, 'node_modules/viewfold')) || hasViewfoldAbove(parent));
}

/** With `links`, the project depends on this very installation, so that its test runs without a download. */
function typeScriptFiles(name: string, links: boolean): [string, string][] {
  const json = (value: object) => `${JSON.stringify(value, null, 2)}\n`;
  const manifest = {
    name: name.toLowerCase(),
    private: true,
    type: 'module',
    scripts: { build: `viewfold view build . -o ${name}.wasm`, test: 'node --test' },
    devDependencies: links ? { viewfold: `file:${resolve(packagePath())}` } : undefined,
  };
  const compilerOptions = {
    target: 'ES2023',
    module: 'NodeNext',
    strict: true,
    noEmit: true,
    allowImportingTsExtensions: true,
  };
  return [
    ['package.json', json(manifest)],
    ['tsconfig.json', json({ compilerOptions })],
  ];
}

async function write(folder: string, files: Map<string, string>, links: boolean): Promise<void> {
  const present = await readdir(folder).catch((error: unknown) => {
    if (systemCodeOf(error) === 'ENOENT') return [];
    const cause = systemCodeOf(error) === 'ENOTDIR' ? 'a file is in the way' : messageOf(error);
    throw new CommandError(`Cannot create ${folder}: ${cause}.`);
  });
  if (present.some((name) => name !== '.git'))
    throw new CommandError(`${folder} exists and is not empty. Choose another name.`);
  try {
    for (const [file, text] of files) {
      await mkdir(dirname(join(folder, file)), { recursive: true });
      await writeFile(join(folder, file), text);
    }
    if (!links) return;
    // What `npm install` would do.
    await mkdir(join(folder, 'node_modules/.bin'), { recursive: true });
    await symlink(resolve(packagePath()), join(folder, 'node_modules/viewfold'));
    await symlink('../viewfold/dist/services/cli/main.js', join(folder, 'node_modules/.bin/viewfold'));
  } catch (cause) {
    throw new CommandError(`Cannot create ${folder}: ${messageOf(cause)}`, { cause });
  }
}
