import { expect, onTestFinished, test } from 'vitest';
import { Database } from '../../services/catalog/database.ts';
import { FreedTypeRows } from '../../services/catalog/freed-types.ts';
import type { FreedTypes } from '../../services/common/freed-types.ts';
import { createLogger } from '../../services/common/logger.ts';
import { loadSettings } from '../../services/common/settings.ts';
import { sharedInstallation } from '../support/installation.ts';
import { newLog } from '../support/logs.ts';

const installation = sharedInstallation({ workers: 0 });

const notes = (firstSequence: number, nextSequence: number): FreedTypes => ({
  firstSequence,
  nextSequence,
  types: [['click', nextSequence - 1]],
});

test("a sweep that another has overtaken cannot replace the other's notes", async () => {
  const { id } = await newLog(await installation.newTenant());
  const settings = loadSettings({ flags: { 'database.url': installation.servers.databaseUrl } });
  const database = new Database(settings, createLogger('silent'));
  onTestFinished(() => database.stop());
  const rows = new FreedTypeRows(database);

  expect(await rows.save(id, undefined, notes(1, 100))).toBe(true);
  expect(await rows.save(id, undefined, notes(100, 200))).toBe(false);
  expect(await rows.save(id, notes(1, 100), notes(1, 200))).toBe(true);
  expect(await rows.save(id, notes(1, 100), notes(200, 300))).toBe(false);
  expect(await rows.save(id, notes(1, 200), notes(1, 200))).toBe(true);
  expect(await rows.of(id)).toEqual(notes(1, 200));
});
