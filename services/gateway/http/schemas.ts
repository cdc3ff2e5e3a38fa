/** The pieces that route schemas share. */
import { Type, type Static, type TProperties, type TSchema } from 'typebox';
import type { ListQuery } from '../../catalog/listing.ts';
import { limits } from '../../common/limits.ts';

/** Input with nothing but these fields: one that is misspelled must not be ignored. */
export const exactly = <Properties extends TProperties>(properties: Properties) =>
  Type.Object(properties, { additionalProperties: false });

export const whole = (description: string, minimum = 0, maximum = Number.MAX_SAFE_INTEGER) =>
  Type.Integer({ description, minimum, maximum });

export const text = (description: string) => Type.String({ description });

export const orNull = <Schema extends TSchema>(schema: Schema) => Type.Union([schema, Type.Null()]);

export const id = Type.String({ format: 'uuid' });

export const createdAt = whole('In epoch seconds.');

export const epochSecs = (date: Date) => Math.floor(date.getTime() / 1000);

export const succeeded = <Properties extends TProperties>(properties: Properties) =>
  Type.Object({ success: Type.Literal(true), ...properties });

export const done = { 200: succeeded({}) };

export const success = { success: true } as const;

export const logParams = Type.Object({ log: text("The log's name or id.") });

export const viewParams = Type.Object({ ...logParams.properties, view: text("The view's name.") });

export const listQuery = exactly({
  prefix: Type.Optional(text('Only the names that start with this.')),
  start_after: Type.Optional(text('The name or id of the last item of the page before.')),
  limit: Type.Optional(whole(`Defaults to ${limits.listItemsMax}.`, 1, limits.listItemsMax)),
});

export function listQueryOf(query: Static<typeof listQuery>): ListQuery {
  return { prefix: query.prefix, startAfter: query.start_after, limit: query.limit ?? limits.listItemsMax };
}

export const hasMore = Type.Boolean({ description: 'Whether another page follows.' });
