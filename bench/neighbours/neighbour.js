/**
 * The tenant that is measured, in a process of its own. It sends at random times that are drawn ahead, whatever has
 * become of its earlier requests. A line on stdin ends it, and it reports each request's kind, start and duration.
 */
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { Connection, eventOf, sleep } from '../support/load.js';

const { url, authorization, perSec, reconnects, sleeper } = JSON.parse(process.argv[2]);
const patienceMs = 15_000;
const idle = [];
const samples = [];
const underWay = new Set();
let [sequence, wakes, over] = [0, 0, false];

/** Never waits for a connection that is busy. */
async function send(method, path, headers, body) {
  let connection = idle.pop();
  while (connection?.closed) connection = idle.pop();
  connection ??= await Connection.open(url);
  const timeout = setTimeout(() => connection.close(), patienceMs);
  try {
    return JSON.parse((await connection.send(method, path, headers, body)).text);
  } finally {
    clearTimeout(timeout);
    if (reconnects) connection.close();
    else idle.push(connection);
  }
}

const requests = {
  async append() {
    const answer = await send('POST', '/logs/log/append', `${authorization}event-type: paid\r\n`, eventOf(0));
    sequence = Math.max(sequence, answer.sequence);
  },
  async read(from = sequence) {
    const { events } = await send('GET', `/logs/log/events?from=${from}&limit=1`, authorization);
    assert.equal(events[0].sequence, from);
  },
  async query(after = sequence) {
    const { count } = await send('POST', `/logs/log/views/view/query?after=${after}`, authorization);
    assert(count >= after);
  },
};

async function record(kind, request) {
  const [atMs, startMs] = [Date.now(), performance.now()];
  const error = await request().then(
    () => undefined,
    ({ message }) => message,
  );
  samples.push({ kind, atMs, ms: performance.now() - startMs, error });
}

/** Queries the next of the sleeper's views, unless that is still awake. */
async function wake() {
  const view = `/logs/log/views/view-${wakes++ % sleeper.views}`;
  const stats = await send('GET', `${view}/stats`, sleeper.authorization).catch(() => undefined);
  if (!stats?.memory_bytes) await record('wake', () => send('POST', `${view}/query`, sleeper.authorization));
}

async function pace(gapMs, act) {
  for (let dueMs = performance.now(); !over; dueMs += gapMs()) {
    if (dueMs > performance.now()) await sleep(dueMs - performance.now());
    const acting = act().finally(() => underWay.delete(acting));
    underWay.add(acting);
  }
}

await requests.append();
await requests.query();
const randomGapMs = () => (-1000 * Math.log(1 - Math.random())) / perSec;
const pacing = Object.entries(requests).map(([kind, request]) =>
  pace(randomGapMs, () => record(kind, request)),
);
if (sleeper) pacing.push(pace(() => 1000 / sleeper.perSec, wake));
console.log('{}');

await Promise.race([once(process.stdin, 'data'), once(process.stdin, 'end')]);
over = true;
await Promise.all(pacing);
await Promise.all(underWay);
process.stdout.write(`${JSON.stringify({ samples })}\n`, () => process.exit());
