/** Runs the benchmark, prints its tables, and writes them into docs/performance.md. */
import { readFileSync, writeFileSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { program } from 'commander';
import { format, resolveConfig } from 'prettier';
import { packagePath } from '../dist/services/common/paths.js';
import { measureFailover } from './faults/failover.js';
import { measureMemory } from './faults/memory.js';
import { measureNeighbours } from './neighbours/index.js';
import { measureReplay } from './replay/index.js';
import { measureIdleLogs } from './scale/idle-logs.js';
import { measureImport } from './scale/import.js';
import { measureKeys } from './scale/keys.js';
import { measureLargeState } from './scale/large-state.js';
import { measureLength } from './scale/length.js';
import { measureViews } from './scale/views.js';
import { measureWatchers } from './scale/watchers.js';
import { cleanly } from './support/processes.js';
import { measureThroughput } from './throughput/index.js';

const parts = {
  throughput: measureThroughput,
  replay: measureReplay,
  length: measureLength,
  keys: measureKeys,
  import: measureImport,
  views: measureViews,
  'large-state': measureLargeState,
  watchers: measureWatchers,
  failover: measureFailover,
  neighbours: measureNeighbours,
  'idle-logs': measureIdleLogs,
  memory: measureMemory,
};

program
  .name('npm run bench --')
  .addArgument(
    program.createArgument('[parts...]', 'what to measure (default: all)').choices(Object.keys(parts)),
  )
  .option('--rounds <count>', 'how often each measurement is taken', Number, 5)
  .option('--seconds <seconds>', 'the length of a short measurement', Number, 1)
  .option(
    '--only <names...>',
    'some contenders and workloads of throughput, or scenes of neighbours; implies --dry',
    [],
  )
  .option('--scale <share>', 'shrinks neighbours and idle-logs, to try them out; implies --dry', Number, 1)
  .option('--dry', 'leave the docs as they are')
  .parse();
const options = program.opts();

async function publish(part, { text, files = {} }) {
  const page = packagePath('docs/performance.md');
  const machine = `${cpus().length} cores (${cpus()[0].model.trim()}), ${Math.round(totalmem() / 2 ** 30)} GiB`;
  const method = `Measured by \`npm run bench -- ${part} --rounds ${options.rounds} --seconds ${options.seconds}\` on ${machine}, Node ${process.versions.node}.`;
  const section = new RegExp(`(?<=<!-- ${part} -->)[^]*?(?=<!-- end -->)`);
  const filled = readFileSync(page, 'utf8').replace(section, () => `\n\n${text}\n\n${method}\n\n`);
  writeFileSync(page, await format(filled, { ...(await resolveConfig(page)), filepath: page }));
  for (const [name, content] of Object.entries(files)) writeFileSync(packagePath('docs', name), content);
}

for (const part of program.args.length > 0 ? program.args : Object.keys(parts)) {
  console.error(`Measuring ${part}`);
  const result = await cleanly(() => parts[part](options));
  console.log(`${result.text}\n`);
  if (!options.dry && options.only.length === 0 && options.scale === 1) await publish(part, result);
}
