import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

// This file runs from `services/` under the tests and from `dist/services/` otherwise.
const above = fileURLToPath(new URL('../..', import.meta.url));
const root = existsSync(join(above, 'package.json')) ? above : dirname(above);

/** The path of a file that ships in the package. */
export const packagePath = (...parts: string[]) => join(root, ...parts);

export function packageVersion(): string {
  return (JSON.parse(readFileSync(packagePath('package.json'), 'utf8')) as { version: string }).version;
}
