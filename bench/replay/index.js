import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { compileComponent } from '../../dist/services/sandbox/compile.js';
import { built, compiledBalances } from '../support/components.js';
import { eventOf, firstBalance, range, timed } from '../support/load.js';
import { ownNats, preload, publishAll } from '../support/nats.js';
import { cleanly, scratchFolder, startNode } from '../support/processes.js';
import { measured, ratios, spread, table } from '../support/statistics.js';
import { startViewfold } from '../support/viewfold.js';

const count = 1_000_000;
const flags = process.versions.node.startsWith('20.') ? ['--experimental-wasm-extended-const'] : [];

export async function measureReplay({ rounds }) {
  const plain = await ownNats();
  await preload(plain, async (nats) => {
    await nats.jetStream.streams.add({ name: 'events', subjects: ['events'] });
    await publishAll(nats, 'events', count, eventOf);
  });
  const viewfold = await startViewfold();
  const [tenant] = await Promise.all([viewfold.newTenant(), viewfold.addWorker()]);
  await tenant.createLog('log');
  await tenant.fill('log', count);

  const rates = {};
  for (const [guest, component] of Object.entries({
    TypeScript: await built('examples/balances'),
    AssemblyScript: await compiledBalances(),
  })) {
    const program = join(scratchFolder(), 'program');
    writeFileSync(program, await compileComponent(component));
    // This view keeps the component compiled, so that each deploy below starts its replay at once.
    await tenant.createLog(guest, component);
    const inProcess = (...more) =>
      cleanly(() =>
        startNode(new URL('in-process.js', import.meta.url), [program, count, ...more], { flags }).report(),
      );
    const ways = {
      async Viewfold() {
        let answer;
        const ms = await timed(async () => {
          await tenant.json('POST', '/logs/log/views/view', component);
          answer = await tenant.query('log', count, 'account-0');
        });
        await tenant.json('DELETE', '/logs/log/views/view');
        return { ms, answer };
      },
      'Bare loop': () => inProcess(),
      ...(guest === 'AssemblyScript' && { 'Plain design': () => inProcess(plain.url) }),
    };
    for (const round of range(rounds)) {
      console.error(`Round ${round + 1} of ${rounds}: replay in ${guest}`);
      for (const [way, replay] of Object.entries(ways)) {
        const { ms, answer } = await replay();
        assert.deepEqual(answer, firstBalance(count));
        ((rates[guest] ??= {})[way] ??= []).push((1000 * count) / ms);
      }
    }
  }
  const row = (guest, rival) => [
    guest,
    ...['Viewfold', 'Bare loop', 'Plain design'].map((way) =>
      rates[guest][way] ? spread(rates[guest][way]) : '',
    ),
    rival,
    measured(ratios(rates[guest].Viewfold, rates[guest][rival])),
  ];
  const head = ['Events/s', 'Viewfold', 'Bare loop', 'Plain design', 'Against', 'Ratio'];
  return {
    text: table(head, [row('TypeScript', 'Bare loop'), row('AssemblyScript', 'Plain design')]),
  };
}
