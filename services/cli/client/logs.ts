import prettyBytes from 'pretty-bytes';
import type { LogInfo } from '../../../sdk/typescript/index.ts';
import { connect, listOptionsOf, type ClientOptions, type ListCommandOptions } from './connect.ts';
import { confirm } from './input.ts';
import { count, fields, print, table, time } from './printing.ts';

interface SettingsOptions extends ClientOptions {
  duplicateWindowSecs?: number | 'default';
}

const settingsOf = ({ duplicateWindowSecs: secs }: SettingsOptions) => ({
  duplicateWindowSecs: secs === 'default' ? null : secs,
});

const eventsIn = (log: LogInfo) => log.lastSequence - log.firstSequence + 1;

export async function create(name: string, options: SettingsOptions & { ifMissing?: boolean }) {
  const log = (await connect(options)).log(name);
  await log[options.ifMissing ? 'ensure' : 'create'](settingsOf(options));
  print(
    options,
    await log.info(),
    options.ifMissing ? `The log ${name} exists.` : `Created the log ${name}.`,
  );
}

export async function list(options: ListCommandOptions) {
  const logs = await (await connect(options)).logs(listOptionsOf(options));
  const rows = table(logs, {
    NAME: (log) => log.name,
    EVENTS: eventsIn,
    SIZE: (log) => prettyBytes(log.bytes),
    CREATED: (log) => time(log.createdAt),
  });
  print(options, { logs }, rows);
}

export async function show(name: string, options: ClientOptions) {
  const log = await (await connect(options)).log(name).info();
  print(options, log, describe(log));
}

export async function update(name: string, options: SettingsOptions) {
  const log = await (await connect(options)).log(name).update(settingsOf(options));
  print(options, log, describe(log));
}

export async function remove(name: string, options: ClientOptions & { yes?: boolean }) {
  const log = (await connect(options)).log(name);
  await confirm(options, async () => {
    const info = await log.info();
    return `Delete the log ${info.name} with its views and ${count(eventsIn(info), 'event')}?`;
  });
  await log.delete();
  print(options, { success: true }, `Deleted the log ${name}.`);
}

const describe = (log: LogInfo) =>
  fields({
    Name: log.name,
    Id: log.logId,
    Sequences: eventsIn(log) > 0 ? `${log.firstSequence} to ${log.lastSequence}` : 'none',
    Size: prettyBytes(log.bytes),
    Closed: log.closed ? 'yes' : undefined,
    'Dedup window': `${log.duplicateWindowSecs} s`,
    Created: time(log.createdAt),
  });
