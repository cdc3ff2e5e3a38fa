import { createHash } from 'node:crypto';
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));

/** Set-up's own records. They lie in `dist`, so that deleting that folder starts everything afresh. */
export const stateDir = 'dist/.setup';

/** Paths are relative to the checkout everywhere in set-up. This makes one absolute. */
export const at = (...parts) => join(root, ...parts);

export function readJson(path) {
  try {
    return JSON.parse(readFileSync(at(path), 'utf8'));
  } catch {
    return undefined;
  }
}

/** The files at or under a path, without hidden ones and without what is installed or built there. */
export function filesUnder(path) {
  const found = statSync(at(path), { throwIfNoEntry: false });
  if (!found?.isDirectory()) return found ? [path] : [];
  return readdirSync(at(path))
    .filter(
      (name) => !name.startsWith('.') && !['node_modules', 'dist', 'target', '__pycache__'].includes(name),
    )
    .sort()
    .flatMap((name) => filesUnder(`${path}/${name}`));
}

/** Of names and contents. Times would mislead after a change of branch or a copy. */
export function fingerprint(files) {
  const hash = createHash('sha256');
  for (const file of files) {
    const content = existsSync(at(file)) ? readFileSync(at(file)) : undefined;
    hash.update(`${file}\0${content?.length}\0`).update(content ?? '');
  }
  return hash.digest('hex');
}

/** Replaces a file in one move, so that a running process never reads half of it. */
export function publish(path, content, mode = 0o644) {
  const draft = at(stateDir, `draft-${process.pid}`);
  mkdirSync(dirname(at(path)), { recursive: true });
  writeFileSync(draft, content, { mode });
  renameSync(draft, at(path));
}
