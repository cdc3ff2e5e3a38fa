import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { packagePath } from '../../services/common/paths.ts';
import { statusOf } from '../../services/gateway/http/errors.ts';

test('the docs list every error code under its status', () => {
  const rows = readFileSync(packagePath('docs/api.md'), 'utf8').match(/^\| \d{3}.*/gm)!;
  const missing = Object.entries(statusOf).filter(
    ([code, status]) => !rows.some((row) => row.includes(`${status}`) && row.includes(`\`${code}\``)),
  );

  expect(missing).toEqual([]);
});
