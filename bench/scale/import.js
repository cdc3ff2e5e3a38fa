import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { packagePath } from '../../dist/services/common/paths.js';
import { eventOf, range, timed } from '../support/load.js';
import { scratchFolder } from '../support/processes.js';
import { spread, table } from '../support/statistics.js';
import { startViewfold } from '../support/viewfold.js';

const counts = [200_000, 1_000_000];
const formats = {
  NDJSON: { top: '', rowOf: (index) => `${eventOf(index)}\n` },
  CSV: { top: 'account,amount,note\n', rowOf: (index) => `${Object.values(JSON.parse(eventOf(index)))}\n` },
};
const reportPeak = 'data:text/javascript,process.on("exit",()=>console.log(process.resourceUsage().maxRSS))';

export async function measureImport({ rounds }) {
  const viewfold = await startViewfold();
  const tenant = await viewfold.newTenant();
  const env = { VIEWFOLD_URL: viewfold.gateway.url, VIEWFOLD_API_KEY: tenant.apiKey };
  const rows = [];
  for (const [format, { top, rowOf }] of Object.entries(formats)) {
    for (const count of counts) {
      const file = join(scratchFolder(), `rows.${format.toLowerCase()}`);
      appendFileSync(file, top);
      for (const part of range(count / 1000))
        appendFileSync(
          file,
          range(1000)
            .map((index) => rowOf(1000 * part + index))
            .join(''),
        );

      const [rates, peaks] = [[], []];
      for (const _ of range(rounds)) {
        const command = [
          packagePath('dist/services/cli/main.js'),
          'import',
          'log',
          file,
          '--create',
          '--json',
        ];
        const ms = await timed(async () => {
          const { stdout } = await promisify(execFile)(
            process.execPath,
            ['--import', reportPeak, ...command],
            { env },
          );
          const [result, peakKiB] = stdout
            .trim()
            .split('\n')
            .map((line) => JSON.parse(line));
          assert.equal(result.last_sequence, count);
          peaks.push(peakKiB / 1024);
        });
        rates.push((1000 * count) / ms);
        await tenant.json('DELETE', '/logs/log');
      }
      rows.push([format, count.toLocaleString('en-US'), spread(rates), spread(peaks, ' MiB')]);
    }
  }
  return { text: table(['File', 'Rows', 'Rows a second', "The command's peak memory"], rows) };
}
