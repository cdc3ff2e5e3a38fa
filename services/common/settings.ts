import { readFileSync } from 'node:fs';
import { parse, TomlError } from 'smol-toml';
import { CommandError, messageOf, systemCodeOf } from './errors.ts';
import { KiB, limits, MiB } from './limits.ts';
import { decodeText } from './text.ts';

interface Setting<T> {
  fallback: T;
  /** Completes "must be ...". */
  expected: string;
  read(text: string): T | undefined;
}

function integer<T extends number | undefined>(fallback: T, min: number, max = Number.MAX_SAFE_INTEGER) {
  return {
    fallback,
    expected: `a whole number ${max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`}`,
    read: (text) => (/^\d+$/.test(text) && +text >= min && +text <= max ? +text : undefined),
  } as Setting<number | Exclude<T, number>>;
}

function text<T extends string | undefined>(fallback: T, pattern = /./, expected = 'text') {
  const read = (value: string) => (pattern.test(value) ? value : undefined);
  return { fallback, expected, read } as Setting<string | Exclude<T, string>>;
}

const oneOf = <T extends string | undefined>(fallback: T, choices: string[]) =>
  text(fallback, new RegExp(`^(${choices.join('|')})$`), `one of ${choices.join(', ')}`);

/** Every setting. `docs/settings.md` says what each one does. */
const definitions = {
  host: text('127.0.0.1'),
  port: integer(8080, 0, 65_535),
  admin_key: text(undefined, /^[\x21-\x7e]{16,256}$/, '16 to 256 ASCII characters without spaces'),
  trusted_proxies: text(
    undefined,
    /^((loopback|uniquelocal|[\da-f.:]+(\/\d+)?)(, *|$))+$/i,
    'addresses or CIDR ranges, with commas',
  ),
  cors_origins: text(
    undefined,
    /^(\*|(https?:\/\/[\w.:[\]-]+(, *|$))+)$/i,
    'origins such as https://app.example.com, without a path and with commas, or *',
  ),
  token_ttl_secs: integer(3600, 1, 86_400),
  long_poll_ms: integer(20_000, 1, 600_000),
  log_level: oneOf(undefined, ['debug', 'info', 'warn', 'error', 'silent']),
  data_dir: text('.viewfold'),

  'database.url': text(undefined, /^postgres(ql)?:\/\//, 'a URL such as postgres://user:password@host/name'),
  'database.password': text(undefined),
  'database.pool_size': integer(10, 2, 1_000),

  'nats.url': text(undefined, /^(nats|tls):\/\//, 'URLs such as nats://user:password@host:4222, with commas'),
  'nats.user': text(undefined),
  'nats.password': text(undefined),
  'nats.creds_file': text(undefined),
  'nats.ca_file': text(undefined),
  'nats.cert_file': text(undefined),
  'nats.key_file': text(undefined),
  'nats.replicas': integer(1, 1, 5),
  'nats.duplicate_window_secs': integer(3600, 1, limits.dedupWindowSecsMax),
  'nats.max_bytes': integer(undefined, MiB),
  'nats.binary': text(undefined),

  'monitor.host': text('127.0.0.1'),
  'monitor.port': integer(undefined, 0, 65_535),
  'tracing.url': text(undefined, /^https?:\/\/[^/]+\/./, 'a URL such as http://collector:4318/v1/traces'),
  'tracing.sample_percent': integer(100, 0, 100),

  'limits.query_input_bytes': integer(MiB, 1, 8 * MiB),
  'limits.query_output_bytes': integer(16 * MiB, 1, 128 * MiB),
  'limits.idempotency_key_bytes': integer(256, 1, 4 * KiB),
  'limits.event_metadata_bytes': integer(16 * KiB, 1, 64 * KiB),
  'limits.view_memory_bytes': integer(512 * MiB, MiB, 4096 * MiB),
  'limits.snapshot_bytes': integer(256 * MiB, 1, 1024 * MiB),
  'limits.call_ms': integer(2_000, 10, 60_000),
  'limits.long_call_ms': integer(30_000, 10, 600_000),
  'limits.dedup_keys_per_log': integer(4_000_000, 1, 50_000_000),
  'limits.dedup_keys_per_tenant': integer(16_000_000, 1),
  'limits.queued_bytes_per_tenant': integer(64 * MiB, limits.frameBytesMax),
  'limits.transfer_bytes_per_tenant': integer(256 * MiB, limits.componentBytesMax),
  'limits.transfer_bytes': integer(1024 * MiB, limits.componentBytesMax),
  'limits.bulk_bytes_per_sec': integer(64 * MiB, MiB),
  'limits.client_silence_ms': integer(30_000, 100),
  'limits.connections': integer(20_000, 1),
  'limits.waiting_queries_per_tenant': integer(10_000, 1),
  'limits.streams_per_tenant': integer(10_000, 1),
  'limits.schema_processes': integer(16, 2, 1_000),

  'quotas.max_logs': integer(10_000, 0),
  'quotas.max_views': integer(1_000, 0),
  'quotas.max_keys': integer(1_000, 1),
  'quotas.max_storage_bytes': integer(undefined, 0),
  'quotas.requests_per_sec': integer(undefined, 1),

  'retention.max_age_secs': integer(undefined, 1),
  'retention.max_bytes': integer(undefined, 1),
  'retention.max_events': integer(undefined, 1),
  'retention.ceiling_max_age_secs': integer(undefined, 1),
  'retention.ceiling_max_bytes': integer(undefined, 1),
  'retention.ceiling_max_events': integer(undefined, 1),
  'retention.interval_secs': integer(5, 1, 86_400),

  'worker.node_id': text(undefined, /^[\w.-]{1,128}$/, '1 to 128 of A-Z, a-z, 0-9, ".", "_" and "-"'),
  'worker.memory_budget_bytes': integer(1536 * MiB, 64 * MiB),
  'worker.idle_secs': integer(300, 1),
  'worker.snapshot_interval_secs': integer(10, 1),
};

export type SettingName = keyof typeof definitions;
export type Settings = { readonly [Name in SettingName]: (typeof definitions)[Name]['fallback'] };

export const settingNames = Object.keys(definitions) as SettingName[];

export const variableOf = (name: SettingName) => `VIEWFOLD_${name.replace('.', '_').toUpperCase()}`;

export interface SettingSources {
  file?: string | undefined;
  env?: NodeJS.ProcessEnv;
  flags?: Partial<Record<SettingName, string | undefined>>;
}

/** Flags win over the environment, which wins over the file. */
export function loadSettings({ env = {}, file = env.VIEWFOLD_CONFIG, flags = {} }: SettingSources): Settings {
  const inFile = file ? readSettingsFile(file) : new Map<string, string>();
  const entries = settingNames.map((name) => {
    const setting: Setting<unknown> = definitions[name];
    const given = [
      { where: `The flag for ${name}`, value: flags[name] },
      { where: variableOf(name), value: env[variableOf(name)] || undefined },
      { where: `${name} in ${file}`, value: inFile.get(name) },
    ].find(({ value }) => value !== undefined);
    if (given?.value === undefined) return [name, setting.fallback];
    const value = setting.read(given.value.trim());
    // The value itself is left out, since it may be a secret.
    if (value === undefined) throw new CommandError(`${given.where} must be ${setting.expected}.`);
    return [name, value];
  });
  return Object.fromEntries(entries) as Settings;
}

/** Variables that look like settings but are none, which is usually a typing mistake. */
export function unknownVariables(env: NodeJS.ProcessEnv): string[] {
  const known = ['VIEWFOLD_CONFIG', 'VIEWFOLD_URL', 'VIEWFOLD_API_KEY', ...settingNames.map(variableOf)];
  return Object.keys(env).filter((name) => name.startsWith('VIEWFOLD_') && !known.includes(name));
}

export function required(settings: Settings, name: 'nats.url' | 'database.url'): string {
  const value = settings[name];
  if (value) return value;
  throw new CommandError(`Set ${variableOf(name)}, or use "viewfold dev", which brings its own servers.`);
}

function readSettingsFile(file: string): Map<string, string> {
  const values = new Map<string, string>();
  const collect = (table: object, prefix: string) => {
    for (const [key, value] of Object.entries(table) as [string, unknown][]) {
      const name = prefix + key;
      if (typeof value === 'string' || typeof value === 'number') {
        if (!Object.hasOwn(definitions, name))
          throw new CommandError(`${file} has an unknown setting: ${name}.`);
        values.set(name, String(value));
      } else if (Object.prototype.toString.call(value) === '[object Object]')
        collect(value as object, `${name}.`);
      else throw new CommandError(`${name} in ${file} must be a number or text in quotes.`);
    }
  };
  collect(parseFile(file), '');
  return values;
}

function parseFile(file: string): object {
  const text = textIn(file);
  try {
    return parse(text);
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    // Only the first line of the message: the rest quotes the file, which may hold secrets.
    const cause = slipIn(text.split('\n')[error.line - 1] ?? '') ?? error.message.split('\n')[0];
    throw new CommandError(`${file}, line ${error.line}: ${cause}.`);
  }
}

function textIn(file: string): string {
  try {
    const bytes = readFileSync(file);
    const text = decodeText(bytes);
    if (text !== undefined && !text.includes('\0')) return text.replace(/\r\n?/g, '\n');
    const lines = bytes.toString().split(/\r\n?|\n/);
    const line = lines.findIndex((each) => each.includes('\ufffd') || each.includes('\0')) + 1;
    throw new Error(`line ${line} is not UTF-8 text. Save the file as UTF-8`);
  } catch (error) {
    const cause = systemCodeOf(error) === 'ENOENT' ? 'there is no such file' : messageOf(error);
    throw new CommandError(`Cannot read the settings in ${file}: ${cause}.`);
  }
}

/** What copying and typing leave in a line, for which the parser has only words such as "invalid value". */
const slips: [RegExp, string][] = [
  [/^\s*```/, 'this is a code fence of Markdown. Remove it'],
  [/^[^"'#]*[\u00a0\u2000-\u200b\u202f\u3000]/, 'it has a no-break or other special space. Type a plain one'],
  [/^[^"'#]*[‘’“”„]/, 'it has curly quotes. Type straight ones'],
  [/^\s*[\w.]+\s*:/, 'the file is TOML, so write name = value'],
  [/^[^"'#]*=\s*"[^"]*\w:\\[^\\]/, 'a backslash starts an escape. Put the path in single quotes'],
  [/^[^"'#]*=\s*\d+\s*[KMG]i?B?\s*(#|$)/i, 'a number takes no unit. Give sizes in bytes'],
];

const slipIn = (line: string) => slips.find(([pattern]) => pattern.test(line))?.[1];
