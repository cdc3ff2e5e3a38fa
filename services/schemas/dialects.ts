/** Reads a tenant's text as a JSON Schema of a dialect that we know. */
import { Ajv } from 'ajv';
import { Ajv2019 } from 'ajv/dist/2019.js';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { invalid, messageOf, tooLarge } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import { isObject } from './nodes.ts';

const options = { strict: false, logger: false, validateFormats: false } as const;
const metaValidators = {
  '2020-12': new Ajv2020(options).getSchema('https://json-schema.org/draft/2020-12/schema')!,
  '2019-09': new Ajv2019(options).getSchema('https://json-schema.org/draft/2019-09/schema')!,
  'draft-07': new Ajv(options).getSchema('http://json-schema.org/draft-07/schema')!,
};

export type Dialect = keyof typeof metaValidators;

export const badSchema = (pointer: string, fault: string) =>
  invalid(`The schema is not valid${pointer && ` at ${pointer.slice(0, 300)}`}: ${fault.slice(0, 500)}.`);

export function parseSchema(text: string): { document: unknown; dialect: Dialect } {
  let document: unknown;
  try {
    document = JSON.parse(text);
  } catch (error) {
    throw invalid(`The schema is not valid JSON: ${messageOf(error)}.`);
  }
  if (!isObject(document) && typeof document !== 'boolean')
    throw invalid('The schema must be a JSON object, true or false.');
  checkValues(document, 0);
  const dialect = dialectOf(isObject(document) ? document.$schema : undefined);
  const validate = metaValidators[dialect];
  if (validate(document) === true) return { document, dialect };
  const { instancePath, message, params } = validate.errors![0]!;
  const allowed = (params as { allowedValues?: string[] }).allowedValues;
  throw badSchema(
    instancePath,
    `in ${dialect} it ${allowed ? `must be one of ${allowed.join(', ')}` : message}`,
  );
}

function dialectOf(uri: unknown): Dialect {
  if (uri === undefined) return '2020-12';
  const known = /^https?:\/\/json-schema\.org\/(?:draft\/(2020-12|2019-09)|draft-0[67])\/schema#?$/;
  const match = typeof uri === 'string' && known.exec(uri);
  // Draft-07 only adds keywords to draft-06.
  if (match) return (match[1] as Dialect | undefined) ?? 'draft-07';
  throw badSchema('/$schema', 'the known dialects are 2020-12, 2019-09, draft-07 and draft-06');
}

function checkValues(value: unknown, depth: number): void {
  if (value === Infinity || value === -Infinity)
    throw badSchema('', 'a number is too large for a 64-bit float');
  if (typeof value !== 'object' || value === null) return;
  if (depth === limits.schemaDepthMax)
    throw tooLarge('The schema', limits.schemaDepthMax, 'levels of nesting');
  // Ajv passes over a property of this name, so that its schema would not be enforced.
  if (Object.hasOwn(value, '__proto__')) throw badSchema('', 'the name "__proto__" is not supported');
  for (const inner of Object.values(value)) checkValues(inner, depth + 1);
}
