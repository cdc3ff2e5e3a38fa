import { Type } from 'typebox';
import { limits } from '../../common/limits.ts';
import { orNull, text, whole } from '../http/schemas.ts';

const event = Type.Object({
  sequence: Type.Integer(),
  timestamp: whole('In epoch ms. It never decreases.'),
  type: orNull(Type.String()),
  headers: Type.Record(Type.String(), Type.String()),
  body: Type.Optional(text('The body, when it is valid UTF-8.')),
  body_base64: Type.Optional(text('The body, when it is not.')),
});

/** A page, which is sent as bytes that are encoded already. */
export const page = Type.Unsafe<Buffer | undefined>(
  Type.Object({
    events: Type.Array(event),
    next_sequence: whole('The `from` of the next page.'),
    last_sequence: whole("The log's last sequence."),
    closed: Type.Optional(Type.Literal(true, { description: 'No event will follow `last_sequence`.' })),
  }),
);

export const waitMs = Type.Optional(
  whole('Wait this long for an event, if there is none.', 0, limits.queryWaitMsMax),
);
