/** One contender's turn in one round, in a process of its own. Usage: node turn.js CONTENDER SECONDS WORKLOAD... */
import { cleanly } from '../support/processes.js';
import { contenders } from './contenders.js';
import { workloads } from './workloads.js';

const [name, seconds, ...wanted] = process.argv.slice(2);

const figures = await cleanly(async () => {
  const contender = await contenders[name].start();
  const results = {};
  for (const workload of wanted)
    results[workload] = await workloads[workload].run(contender, Number(seconds));
  return results;
});
console.log(JSON.stringify(figures));
