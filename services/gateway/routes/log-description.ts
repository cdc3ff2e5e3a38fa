import { Type, type Static } from 'typebox';
import type { Log } from '../../catalog/logs.ts';
import { limits } from '../../common/limits.ts';
import type { GatewayContext } from '../context.ts';
import { createdAt, epochSecs, id, orNull, text, whole } from '../http/schemas.ts';

export const logName = text(
  '1 to 512 bytes of UTF-8 without control characters, and not shaped like a UUID.',
);

export const windowSecs = whole(
  'For how long an idempotency key is remembered.',
  1,
  limits.dedupWindowSecsMax,
);

export const retention = {
  max_age_secs: orNull(whole('Older events are trimmed.', 1)),
  max_bytes: orNull(whole('The newest events whose bodies fit in this are kept.', 1)),
  max_events: orNull(whole('This many of the newest events are kept.', 1)),
};

const holder = Type.Object({
  view: Type.String(),
  version: orNull(Type.Integer()),
  sequence: whole('It needs the events after this one.'),
  reason: Type.String(),
});

export const description = Type.Object({
  log_id: id,
  name: logName,
  first_sequence: whole('The first sequence that can be read.'),
  last_sequence: whole('0 while the log is empty.'),
  bytes: whole('What the log takes in storage, per replica.'),
  closed: Type.Boolean(),
  fenced: Type.Boolean(),
  created_at: createdAt,
  duplicate_window_secs: windowSecs,
  retention: Type.Object(retention),
  retention_held_by: Type.Array(holder, {
    description: 'The views for whose sake trimmed events are still stored.',
  }),
});

export async function describeLog({ logs }: GatewayContext, log: Log): Promise<Static<typeof description>> {
  const { head, bytes } = await logs.tip(log);
  return {
    log_id: log.id,
    name: log.name,
    first_sequence: head.firstSequence,
    last_sequence: head.nextSequence - 1,
    bytes,
    closed: head.closed,
    fenced: head.fencingToken !== '',
    created_at: epochSecs(log.createdAt),
    duplicate_window_secs: log.duplicateWindowSecs,
    retention: log.retention,
    retention_held_by: log.heldBy,
  };
}
