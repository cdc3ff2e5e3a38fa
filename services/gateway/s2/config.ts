/** The configuration of basins and streams, to and from the catalog's settings. */
import { Type, type Static } from 'typebox';
import type { BasinSettings, StreamDefaults } from '../../catalog/basins.ts';
import type { Log } from '../../catalog/logs.ts';
import { invalid } from '../../common/errors.ts';
import { exactly } from '../http/schemas.ts';
import { notOffered } from './errors.ts';
import { maybe, u64 } from './json.ts';

export const streamConfig = exactly({
  storage_class: maybe(Type.Enum(['standard', 'express'])),
  retention_policy: Type.Optional(
    Type.Union([exactly({ age: u64 }), exactly({ infinite: exactly({}) }), Type.Null()]),
  ),
  timestamping: maybe(
    exactly({
      mode: maybe(Type.Enum(['client-prefer', 'client-require', 'arrival'])),
      uncapped: maybe(Type.Boolean()),
    }),
  ),
  delete_on_empty: maybe(exactly({ min_age_secs: maybe(u64) })),
});

export const basinConfig = exactly({
  default_stream_config: maybe(streamConfig),
  create_stream_on_append: maybe(Type.Boolean()),
  create_stream_on_read: maybe(Type.Boolean()),
  stream_cipher: maybe(Type.String()),
});

export type StreamConfig = Static<typeof streamConfig>;
export type BasinConfig = Static<typeof basinConfig>;

/** Laid under a configuration, these make it replace all that was there. */
const noStreamConfig = {
  storage_class: null,
  retention_policy: null,
  timestamping: null,
  delete_on_empty: null,
};
const noBasinConfig = { create_stream_on_append: null, create_stream_on_read: null };

/** The settings that `config` names. One that it resets with null is there, but undefined. */
export function streamChangesOf(config: StreamConfig): StreamDefaults {
  const { storage_class: storageClass, retention_policy: policy, timestamping } = config;
  const onEmpty = config.delete_on_empty;
  if (policy && 'age' in policy) checkSecs('retention_policy.age', policy.age, 1);
  checkSecs('delete_on_empty.min_age_secs', onEmpty?.min_age_secs ?? 0, 0);
  const { mode, uncapped } = timestamping === null ? { mode: null, uncapped: null } : (timestamping ?? {});
  return {
    ...named('storageClass', storageClass),
    ...named('timestamping', mode),
    ...named('uncapped', uncapped),
    ...named('deleteOnEmptySecs', onEmpty && onEmpty.min_age_secs),
    ...(policy !== undefined && { maxAgeSecs: policy ? ('age' in policy ? policy.age : null) : undefined }),
  };
}

export function basinChangesOf(config: BasinConfig): BasinSettings {
  const { default_stream_config: defaults = {} } = config;
  if (typeof config.stream_cipher === 'string') throw notOffered('encryption keys');
  return {
    ...streamChangesOf(defaults ?? noStreamConfig),
    ...named('createOnAppend', config.create_stream_on_append),
    ...named('createOnRead', config.create_stream_on_read),
  };
}

export const wholeStreamOf = (config?: StreamConfig | null) => ({
  ...streamChangesOf(noStreamConfig),
  ...streamChangesOf(config ?? {}),
});

export const wholeBasinOf = (config?: BasinConfig | null): BasinSettings => ({
  ...wholeStreamOf(),
  ...basinChangesOf({ ...noBasinConfig, ...config }),
});

/** What a stream resets or leaves open, it takes from its basin, as that is now. */
export function withDefaults(changes: StreamDefaults, basin: BasinSettings): StreamDefaults {
  const entries = Object.entries<unknown>({ ...changes });
  return Object.fromEntries(
    entries.map(([name, value]) => [name, value === undefined ? basin[name as keyof StreamDefaults] : value]),
  );
}

export const describeStream = (log: Log) => describe({ ...log.s2, maxAgeSecs: log.retention.max_age_secs });

export function describeBasin(settings: BasinSettings): BasinConfig {
  return {
    default_stream_config: describe(settings),
    create_stream_on_append: settings.createOnAppend ?? false,
    create_stream_on_read: settings.createOnRead ?? false,
  };
}

function describe(settings: StreamDefaults): StreamConfig {
  const { storageClass, timestamping, uncapped, deleteOnEmptySecs, maxAgeSecs: age } = settings;
  return {
    storage_class: storageClass ?? 'express',
    retention_policy: age === undefined ? undefined : age === null ? { infinite: {} } : { age },
    timestamping: { mode: timestamping ?? 'client-prefer', uncapped: uncapped ?? false },
    delete_on_empty: { min_age_secs: deleteOnEmptySecs ?? 0 },
  };
}

/** To S2, JSON is bad only if a value has the wrong type. One that is out of range is invalid. */
function checkSecs(field: string, secs: number, least: number): void {
  if (secs < least || secs > Number.MAX_SAFE_INTEGER)
    throw invalid(`The field "${field}" must be from ${least} to ${Number.MAX_SAFE_INTEGER} seconds.`);
}

function named<Name extends string, Value>(name: Name, value: Value | null | undefined) {
  return (value === undefined ? {} : { [name]: value ?? undefined }) as Partial<Record<Name, Value>>;
}
