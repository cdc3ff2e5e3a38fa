import { beforeAll, describe, expect, test } from 'vitest';
import { withJetStream } from '../embedded/fixtures.ts';
import { ok, outcome, type Client } from '../support/http.ts';
import { sharedInstallation } from '../support/installation.ts';
import { ascending, chainOf, newLog, range } from '../support/logs.ts';

const installation = sharedInstallation({ gateways: 2 });
let tenant: Client;
beforeAll(async () => void (tenant = await installation.newTenant()));

describe.each([1, 2])('through %i gateway(s)', (count) => {
  const gatewayOf = (client: number) => installation.gateways[client % count]!;

  test('64 clients each read their own writes, and the sequences are exactly 1..N', async () => {
    const log = await newLog(tenant);
    const view = await log.deploy('chain');
    const rounds = 15;
    const seen = await Promise.all(
      range(64).map(async (client) => {
        const pairs = [];
        for (const round of range(rounds)) {
          const body = `client ${client}, round ${round}`;
          const { sequence } = await ok(log.at(gatewayOf(client)).append(body));
          const { json, headers } = await view
            .at(gatewayOf(client + round))
            .query(`after=${sequence}&timeout_ms=60000`);
          pairs.push({ body, sequence, answer: json, reflects: Number(headers['viewfold-sequence']) });
        }
        return pairs;
      }),
    ).then((lists) => lists.flat().sort((a, b) => a.sequence - b.sequence));

    expect(seen.map(({ sequence }) => sequence)).toEqual(range(64 * rounds));
    expect(await log.bodies()).toEqual(seen.map(({ body }) => body));
    const folds = [chainOf([])];
    for (const { body } of seen) folds.push(chainOf([body], folds.at(-1)));
    for (const { sequence, answer, reflects } of seen) {
      expect(reflects).toBeGreaterThanOrEqual(sequence);
      expect(answer).toEqual(folds[reflects]);
    }
  });

  test('of 50 appends that race with one Expected-Sequence, one succeeds', async () => {
    const log = await newLog(tenant);
    for (const last of range(5, 0)) {
      const racing = range(50).map((client) =>
        outcome(log.at(gatewayOf(client)).append(`client ${client}`, { 'expected-sequence': last })),
      );
      const answers = await Promise.all(racing);

      const winners = range(50).filter((client) => answers[client - 1].status === 200);
      expect(winners).toHaveLength(1);
      expect(answers.filter(({ status }) => status !== 200)).toEqual(
        Array(49).fill(
          expect.objectContaining({ status: 409, code: 'sequence_mismatch', last_sequence: last + 1 }),
        ),
      );
      expect((await log.bodies()).slice(last)).toEqual([`client ${winners[0]}`]);
    }
  });

  test('20 appends that race with one key store one event, and all learn its sequence', async () => {
    const log = await newLog(tenant);
    for (const sequence of range(5)) {
      const headers = { 'idempotency-key': `key ${sequence}` };
      const answers = await Promise.all(
        range(20).map((client) => ok(log.at(gatewayOf(client)).append(`${client}`, headers))),
      );

      expect(answers.map((answer) => answer.sequence)).toEqual(Array(20).fill(sequence));
      expect(answers.filter((answer) => answer.duplicate)).toHaveLength(19);
      expect(await log.lastSequence()).toBe(sequence);
    }
  });

  test('a retry with a key and an expected sequence gets its first sequence', async () => {
    const log = await newLog(tenant);
    const headers = { 'idempotency-key': 'order-7', 'expected-sequence': 0 };
    expect(await ok(log.append('paid', headers))).toEqual({ success: true, sequence: 1 });
    await ok(log.append('shipped'));

    const retry = log.at(gatewayOf(1)).append('whatever the body', headers);
    expect(await ok(retry)).toEqual({ success: true, sequence: 1, duplicate: true });
    expect(await log.bodies()).toEqual(['paid', 'shipped']);
  });

  test('racing batches stay whole', async () => {
    const log = await newLog(tenant);
    const lines = (client: number) => range(20).map((line) => `${client}/${line}`);
    const answers = await Promise.all(
      range(30).map((client) => ok(log.at(gatewayOf(client)).batch(lines(client).join('\n')))),
    );

    const bodies = await log.bodies();
    expect(ascending(answers.flatMap(({ sequences }) => sequences))).toEqual(range(600));
    answers.forEach(({ sequences: [first] }, index) =>
      expect(bodies.slice(first - 1, first + 19)).toEqual(lines(index + 1)),
    );
  });

  test('after=latest covers what any gateway has acknowledged', async () => {
    const log = await newLog(tenant);
    const view = await log.deploy('chain');
    expect(await view.answer('latest')).toMatchObject({ count: 0 });
    for (const round of range(20)) {
      await ok(log.at(gatewayOf(round)).append('x'));
      expect(await view.at(gatewayOf(round + 1)).answer('latest')).toMatchObject({ count: round });
    }
  });

  test('a log that is deleted and created again inherits nothing', async () => {
    const old = await newLog(tenant);
    const other = old.at(gatewayOf(1));
    const view = (await old.deploy('chain')).at(gatewayOf(1));
    await ok(other.append('old', { 'idempotency-key': 'k' }));
    await view.answer(1);

    await ok(tenant.delete(old.path));
    expect(await outcome(other.append('lost'))).toMatchObject({ status: 404, code: 'log_not_found' });
    const fresh = await newLog(tenant, old.name);

    expect(fresh.id).not.toBe(old.id);
    expect(await ok(other.append('new', { 'idempotency-key': 'k' }))).toEqual({ success: true, sequence: 1 });
    expect(await fresh.bodies()).toEqual(['new']);
    expect(await outcome(view.query())).toMatchObject({ status: 404, code: 'view_not_found' });
    expect(await outcome(tenant.get(`/logs/${old.id}`))).toMatchObject({ status: 404 });
  });

  test('of 10 that race to create one log, one succeeds', async () => {
    const tenant = await installation.newTenant();
    const answers = await Promise.all(
      range(10).map((client) => outcome(tenant.at(gatewayOf(client)).post('/logs/same'))),
    );

    expect(ascending(answers.map(({ status }) => status))).toEqual([200, ...Array(9).fill(409)]);
    expect((await ok(tenant.get('/usage'))).usage.logs).toBe(1);
  });
});

test('a frame that a deposed stream leader refuses, and the real one stores, is stored once', async () => {
  const log = await newLog(tenant);
  await withJetStream(installation.servers.natsUrl, async (_manager, connection) => {
    // The gateway's first answer comes from here if we are quicker than the disk, which large events see to.
    const refusal = JSON.stringify({
      error: { code: 400, err_code: 10071, description: 'wrong last sequence' },
    });
    connection.subscribe(`vf.log.*.${log.id}.frame`, {
      callback: (_error, message) => void message.respond(refusal),
    });
    await connection.flush();
    for (const sequence of range(30)) {
      expect(await ok(log.append(`${sequence}`.padEnd(100_000)))).toEqual({ success: true, sequence });
    }
  });
  expect(await log.lastSequence()).toBe(30);
});
