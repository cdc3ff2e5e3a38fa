/** Replays without Viewfold around the guest. Usage: node in-process.js PROGRAM COUNT [NATS_URL] */
import { readFileSync } from 'node:fs';
import { Budget } from '../../dist/services/sandbox/runner/budget.js';
import { link, loadProgram } from '../../dist/services/sandbox/runner/link.js';
import { Surroundings } from '../../dist/services/sandbox/runner/surroundings.js';
import { createImports } from '../../dist/services/sandbox/runner/wasi.js';
import { eventOf, range, timed } from '../support/load.js';
import { connectTo } from '../support/nats.js';

const [file, count, natsUrl] = process.argv.slice(2);
const program = loadProgram(readFileSync(file));
const machine = link(
  { ...program, direct: !natsUrl },
  createImports(new Surroundings()),
  new Budget(2 ** 29),
);
machine.init();

/** The ceiling: events that are in memory already, and the guest's core function called directly. */
function bareLoop() {
  const events = Buffer.from(range(Number(count)).map(eventOf).join(''));
  return timed(() =>
    machine.enter(() => {
      for (let start = 0; start < events.length; start += 100) machine.append(events, start, start + 100);
    }),
  );
}

/** The plain design: a message for each event, and jco's wrapper for each call. */
async function plainDesign() {
  const consumer = await (await connectTo(natsUrl)).jetStream.jetstream().consumers.get('events');
  let left = Number(count);
  const replay = (resolve) =>
    consumer.consume({
      max_messages: 10_000,
      callback({ data }) {
        machine.append(data, 0, data.length);
        if (--left === 0) resolve();
      },
    });
  return timed(() => new Promise(replay));
}

const ms = await (natsUrl ? plainDesign() : bareLoop());
machine.enter(() =>
  console.log(
    JSON.stringify({ ms, answer: JSON.parse(Buffer.from(machine.query(Buffer.from('account-0'), 100))) }),
  ),
);
