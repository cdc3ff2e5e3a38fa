import type { ConsumerInfo, ConsumerSettings } from '../../../sdk/typescript/index.ts';
import { connect, listOptionsOf, type ClientOptions, type ListCommandOptions } from './connect.ts';
import { lineOf, printEach } from './events.ts';
import { confirm as ask } from './input.ts';
import { fields, print, table, time } from './printing.ts';

interface FetchOptions extends ClientOptions {
  limit?: number;
  waitMs?: number;
  confirm?: boolean;
  follow?: boolean;
}

const consumerOf = async (log: string, name: string, options: ClientOptions) =>
  (await connect(options)).log(log).consumer(name);

export async function create(
  log: string,
  name: string,
  options: ClientOptions & Pick<ConsumerSettings, 'from'> & { types?: string },
) {
  const consumer = await consumerOf(log, name, options);
  await consumer.ensure({ from: options.from, types: options.types?.split(',') });
  describe(options, await consumer.info());
}

export async function list(log: string, options: ListCommandOptions) {
  const consumers = await (await connect(options)).log(log).consumers(listOptionsOf(options));
  const rows = table(consumers, {
    NAME: ({ name }) => name,
    CONFIRMED: ({ confirmedSequence }) => confirmedSequence,
    LAG: ({ lag }) => lag,
    TYPES: ({ types }) => types?.join(','),
  });
  print(options, { consumers }, rows);
}

export async function show(log: string, name: string, options: ClientOptions) {
  describe(options, await (await consumerOf(log, name, options)).info());
}

export async function fetch(log: string, name: string, options: FetchOptions) {
  const consumer = await consumerOf(log, name, options);
  const { limit, waitMs } = options;
  if (options.follow) {
    for await (const { events } of consumer.pages({ limit })) await printEach(events, lineOf(options));
    return;
  }
  const { events } = await consumer.fetch({ limit, waitMs });
  await printEach(events, lineOf(options));
  if (options.confirm && events.length > 0) await consumer.confirm(events.at(-1)!.sequence);
}

export async function confirm(log: string, name: string, sequence: number, options: ClientOptions) {
  describe(options, await (await consumerOf(log, name, options)).confirm(sequence));
}

export async function remove(log: string, name: string, options: ClientOptions & { yes?: boolean }) {
  const consumer = await consumerOf(log, name, options);
  await ask(options, async () => {
    return `Delete the consumer ${name}, which is at sequence ${(await consumer.info()).confirmedSequence}?`;
  });
  await consumer.delete();
  print(options, { success: true }, `Deleted the consumer ${name}.`);
}

function describe(options: ClientOptions, consumer: ConsumerInfo): void {
  const { name, types, confirmedSequence, lag, createdAt } = consumer;
  const shown = { Name: name, Types: types?.join(','), Confirmed: confirmedSequence, Lag: lag };
  print(options, consumer, fields({ ...shown, Created: time(createdAt) }));
}
