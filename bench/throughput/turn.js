/** One contender with its load generator, in a process of its own. It takes a turn for each line on stdin. */
import { createInterface } from 'node:readline';
import { cleanly } from '../support/processes.js';
import { contenders } from './contenders.js';
import { workloads } from './workloads.js';

await cleanly(async () => {
  const contender = await contenders[process.argv[2]].start();
  const prepared = {};
  console.log('{}');
  for await (const line of createInterface(process.stdin)) {
    const { workload, seconds, check } = JSON.parse(line);
    if (check) for (const work of Object.values(prepared)) await work.check();
    else prepared[workload] ??= await workloads[workload].prepare(contender);
    console.log(JSON.stringify(check ? {} : await prepared[workload].measure(seconds)));
  }
});
