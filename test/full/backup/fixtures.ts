import { backUp } from '../../../services/backup/backup.ts';
import { FileWriter } from '../../../services/backup/file-writer.ts';
import type { Kind } from '../../../services/backup/format.ts';
import { createLogger } from '../../../services/common/logger.ts';
import { loadSettings } from '../../../services/common/settings.ts';
import { scratchFile } from '../../backup/fixtures.ts';
import type { Env } from '../../support/command.ts';
import { editedGuest } from '../../support/guests.ts';
import { ok } from '../../support/http.ts';
import type { TestView } from '../../support/logs.ts';

export const quickSnapshots = { VIEWFOLD_WORKER_SNAPSHOT_INTERVAL_SECS: '1' };

/** What the `tiny` guest has counted at `after`. */
export async function countOf(view: TestView, after: number | 'latest') {
  const asking = view.query(`after=${after}&timeout_ms=60000`);
  await ok(asking);
  return (await asking).bytes.readUInt32LE();
}

/** `tiny`, but it traps on an event of one byte. */
export function fussyGuest() {
  const append = '(func (export "append") (param i32 i32)';
  return editedGuest('tiny', [
    append,
    `${append} (if (i32.eq (local.get 1) (i32.const 1)) (then unreachable))`,
  ]);
}

export const settingsOf = (env: Env) => loadSettings({ env: env as NodeJS.ProcessEnv });

/** Takes a backup that waits for `meanwhile` before each entry, so that a test can act at an exact point. */
export async function backUpWhile(env: Env, meanwhile: (kind: Kind, name: string) => Promise<unknown>) {
  const file = scratchFile();
  const out = await FileWriter.create(file, false);
  const add = out.add.bind(out);
  out.add = async (kind, name, data) => {
    await meanwhile(kind, name);
    return add(kind, name, data);
  };
  const summary = await backUp(settingsOf(env), createLogger('silent'), out, () => {}).finally(() =>
    out.stop(),
  );
  return { file, ...summary };
}
