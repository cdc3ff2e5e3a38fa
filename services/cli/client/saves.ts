import { once } from 'node:events';
import { stat } from 'node:fs/promises';
import { basename, dirname, resolve } from 'node:path';
import { watch } from 'chokidar';
import { messageOf } from '../../common/errors.ts';
import { sleep } from '../../common/waiting.ts';
import { invalid } from './failures.ts';
import { note } from './printing.ts';

const sourceFile = /\.([cm]?[jt]sx?|json|rs|go|mod|py|toml|wit)$/;
const generatedFolder = /^(\..*|node_modules|dist|target|build|venv|__pycache__)$/;
/** An editor saves in several steps, and a compiler writes its output in more. */
const settleMs = 150;

/** Runs `work` now and after each save, one at a time and without end. A save aborts the run's signal. */
export async function onEverySave(source: string, work: (signal: AbortSignal) => Promise<void>) {
  const found = await stat(source).catch(() => undefined);
  if (!found) throw invalid(`There is no file or folder ${source}.`);
  const file = resolve(source);
  const folder = found.isDirectory() ? file : dirname(file);
  // Source can import its neighbours. A component is watched through its folder, as a build may remove it.
  const alone = !found.isDirectory() && !sourceFile.test(file);
  const watcher = watch(folder, {
    ignoreInitial: true,
    ignorePermissionErrors: true,
    depth: alone ? 0 : 8,
    ignored: (path, stats) =>
      ![file, folder].includes(path) &&
      (alone || generatedFolder.test(basename(path)) || (stats?.isFile() === true && !sourceFile.test(path))),
  });
  let saved = new AbortController();
  watcher.on('all', (event) => event.endsWith('Dir') || saved.abort());
  watcher.on('error', (error) => note(`Some saves may go unnoticed: ${messageOf(error)}`));
  try {
    await new Promise<void>((ready) => watcher.once('ready', ready));
    for (;;) {
      await work(saved.signal);
      if (!saved.signal.aborted) await once(saved.signal, 'abort');
      while (saved.signal.aborted) {
        saved = new AbortController();
        await sleep(settleMs);
      }
    }
  } finally {
    await watcher.close();
  }
}
