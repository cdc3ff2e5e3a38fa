import prettyBytes from 'pretty-bytes';
import type { LogInfo, LogSettings, Retention } from '../../../sdk/typescript/index.ts';
import { connect, listOptionsOf, type ClientOptions, type ListCommandOptions } from './connect.ts';
import { invalid } from './failures.ts';
import { confirm } from './input.ts';
import { count, fields, note, print, table, time } from './printing.ts';

interface SettingsOptions
  extends ClientOptions, Partial<Record<keyof Retention, number | 'none' | 'default'>> {
  duplicateWindowSecs?: number | 'default';
}

type Asking = ClientOptions & { yes?: boolean };

const bounds = ['maxAgeSecs', 'maxBytes', 'maxEvents'] as const;

/** The API replaces all three bounds, so those that are not named are sent as they are. */
function settingsOf(options: SettingsOptions, present?: Retention): LogSettings {
  const secs = options.duplicateWindowSecs;
  const values = bounds.map((bound) => {
    const given = options[bound] ?? present?.[bound];
    return [bound, given === 'none' ? null : given === 'default' ? undefined : given];
  });
  const named = bounds.some((bound) => options[bound] !== undefined);
  return {
    duplicateWindowSecs: secs === 'default' ? null : secs,
    retention: named ? (Object.fromEntries(values) as Partial<Retention>) : undefined,
  };
}

const unchanged = 'Nothing was changed.';

const eventsIn = (log: LogInfo) => log.lastSequence - log.firstSequence + 1;

const untilFreed = (log: LogInfo) =>
  `until their idempotency keys leave the dedup window of ${log.duplicateWindowSecs} s`;

export async function create(name: string, options: SettingsOptions & { ifMissing?: boolean }) {
  const log = (await connect(options)).log(name);
  await log[options.ifMissing ? 'ensure' : 'create'](settingsOf(options));
  print(
    options,
    await log.info(),
    options.ifMissing ? `The log ${name} exists.` : `Created the log ${name}.`,
  );
}

export async function fork(source: string, name: string, options: ClientOptions & { until?: number }) {
  const log = await (await connect(options)).log(source).fork(name, { until: options.until });
  const info = await log.info();
  print(options, info, `Created the log ${name}, with ${count(eventsIn(info), 'event')} of ${source}.`);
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

export async function update(name: string, options: SettingsOptions & Asking) {
  if ([...bounds, 'duplicateWindowSecs' as const].every((setting) => options[setting] === undefined))
    throw invalid('Give --duplicate-window-secs, --max-age-secs, --max-bytes or --max-events.');
  const log = (await connect(options)).log(name);
  const before = await log.info();
  const tighter = bounds.some((bound) => Number(options[bound]) < (before.retention[bound] ?? Infinity));
  if (tighter && eventsIn(before) > 0)
    await confirm(options, () => `Drop the events of ${before.name} that exceed this, for good?`, unchanged);
  const after = await log.update(settingsOf(options, before.retention));
  print(options, after, describe(after));
}

export async function trim(name: string, options: Asking & { before: number }) {
  const log = (await connect(options)).log(name);
  await confirm(options, async () => {
    const info = await log.info();
    const lost = Math.min(Math.max(0, options.before - info.firstSequence), eventsIn(info));
    return `Drop the first ${count(lost, 'event')} of the log ${info.name} for good?`;
  });
  const info = await log.trim(options.before);
  print(options, info, `The log ${info.name} starts at sequence ${info.firstSequence}.`);
  if (!options.json && info.firstSequence > 1)
    note(
      `Trimmed events take storage ${untilFreed(info)}. "viewfold log update --duplicate-window-secs" shortens it.`,
    );
}

export async function fence(
  name: string,
  token: string | undefined,
  options: ClientOptions & { lift?: boolean },
) {
  // An empty token, which is most likely a variable that is not set, would lift the fence.
  if (options.lift ? token !== undefined : !token) throw invalid('Give either a token or --lift.');
  const info = await (await connect(options)).log(name).fence(token ?? null);
  print(
    options,
    info,
    `The log ${info.name} takes ${options.lift ? 'all appends' : 'only appends with this token'}.`,
  );
}

export async function close(name: string, options: Asking) {
  const log = (await connect(options)).log(name);
  await confirm(
    options,
    async () => `Close the log ${(await log.info()).name} to all further events?`,
    unchanged,
  );
  const info = await log.close();
  print(options, info, `The log ${info.name} is closed, at sequence ${info.lastSequence}.`);
}

export async function remove(name: string, options: Asking) {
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
    'Trimmed events': log.firstSequence > 1 ? `count in the size ${untilFreed(log)}` : undefined,
    Closed: log.closed ? 'yes' : undefined,
    Fenced: log.fenced ? 'yes' : undefined,
    'Max age': log.retention.maxAgeSecs && `${log.retention.maxAgeSecs} s`,
    'Max bytes': log.retention.maxBytes,
    'Max events': log.retention.maxEvents,
    'Retention held by': log.retentionHeldBy
      .map(
        ({ view, version, reason }) => `${view}${version === null ? '' : `, version ${version}`} (${reason})`,
      )
      .join('; '),
    'Dedup window': `${log.duplicateWindowSecs} s`,
    Created: time(log.createdAt),
  });
