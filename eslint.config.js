import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

/** What each folder of `services/` may import. `cli` wires the parts, so it may import all. */
const mayImport = {
  common: [],
  nats: ['common'],
  log: ['common', 'nats'],
  catalog: ['common'],
  views: ['common', 'nats'],
  embedded: ['common'],
  files: ['common'],
  schemas: ['common'],
  sandbox: ['common', 'log/frame.ts'],
  audit: ['sandbox', 'views/verdict.ts'],
  authoring: ['common', 'sandbox', 'audit', 'log/frame.ts'],
  worker: ['common', 'nats', 'log', 'views', 'sandbox', 'audit'],
  backup: ['common', 'nats', 'log', 'catalog', 'views'],
  backend: ['common', 'nats', 'log', 'catalog', 'views', 'schemas'],
  gateway: ['common', 'nats', 'log', 'catalog', 'views', 'schemas', 'backend'],
};

const folders = [...Object.keys(mayImport), 'cli', 'console'];

const restricted = (files, regex, message) => ({
  files: [files],
  rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] },
});

/** The folders that may use a library, where not all may. */
const libraries = {
  '^(@?fastify(/|$)|node:http2$)': ['gateway'],
  '^@nats-io/': ['nats', 'log', 'backend', 'backup'],
  '^pg$': ['catalog', 'backup', 'embedded'],
};

const layering = Object.entries(mayImport).map(([folder, allowed]) => {
  const regex = `^(\\.\\./)+(?!(${[folder, ...allowed].join('|')})(/|$))(${folders.join('|')})/`;
  const patterns = [
    { regex, message: `services/${folder} may import only: ${allowed.join(', ') || 'itself'}.` },
    ...Object.entries(libraries)
      .filter(([, users]) => !users.includes(folder))
      .map(([regex, users]) => ({ regex, message: `Only these may use that: ${users.join(', ')}.` })),
  ];
  return { files: [`services/${folder}/**`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
});

/** By depth, since the console has folders of its own that are named like those of `services/`. */
const consoleLayering = ['services/console/*.{ts,tsx}', 'services/console/*/*.{ts,tsx}'].map(
  (files, depth) => {
    const regex = `^node:|^(?!(\\.\\./){2}sdk/typescript/index\\.ts$)(\\.\\./){${depth + 1}}`;
    return restricted(files, regex, 'services/console may import only the TypeScript SDK.');
  },
);

export default defineConfig(
  { ignores: ['dist', '.viewfold', '**/assembly'] },
  js.configs.recommended,
  ts.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', varsIgnorePattern: '^_' }],
    },
  },
  {
    files: ['services/**/*.{ts,tsx}', 'sdk/**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
  },
  layering,
  consoleLayering,
  restricted(
    'sdk/testing/**',
    '/services/cli/',
    'The command is built on the SDK, and not the other way round.',
  ),
  {
    // The client runs in browsers too.
    files: ['sdk/typescript/index.ts', 'sdk/typescript/client/**'],
    rules: {
      'no-restricted-imports': ['error', { patterns: ['node:*', '**/services/**'] }],
      'no-restricted-globals': ['error', 'Buffer', 'process', 'setImmediate'],
    },
  },
);
