import { Ajv2020, type ErrorObject, type ValidateFunction } from 'ajv/dist/2020.js';
import { fullFormats } from 'ajv-formats/dist/formats.js';
import { limits } from '../common/limits.ts';
import { canonical, mapSubschemas, step, words, type Node, type Schema } from './nodes.ts';

/** OpenAPI's hints, which JSON Schema does not define. */
const hints = words('int32 int64 float double password binary');
const formats = Object.fromEntries(Object.entries(fullFormats).filter(([name]) => !hints.has(name)));

export const isEnforcedFormat = (name: string) => Object.hasOwn(formats, name);

/** Patterns are Unicode-aware, but many in the wild have escapes such as `\_` that only the older mode takes. */
export function regExpOf(pattern: string): RegExp {
  try {
    return new RegExp(pattern, 'u');
  } catch {
    return new RegExp(pattern);
  }
}

/** By the numbers' decimal digits, since in binary 19.99 is no multiple of 0.01. */
export function isMultiple(value: number, factor: number): boolean {
  if (Number.isSafeInteger(value) && Number.isSafeInteger(factor)) return value % factor === 0;
  // The digits of a number that overflows are lost. Ajv counts it as an integer.
  if (!Number.isFinite(value)) return true;
  const [a, b] = [decimalOf(value), decimalOf(factor)];
  const scaled = ({ digits, exponent }: typeof a) =>
    digits * 10n ** BigInt(exponent - Math.min(a.exponent, b.exponent));
  return scaled(a) % scaled(b) === 0n;
}

function decimalOf(value: number) {
  const [mantissa, exponent] = value.toExponential().split('e') as [string, string];
  const [whole, fraction = ''] = mantissa.split('.');
  return { digits: BigInt(whole + fraction), exponent: Number(exponent) - fraction.length };
}

/** Gives the validator of any part of the schemas that have these targets. It compiles each part once. */
export function compilerOf(targets: Map<string, Node>): (schema: Schema) => ValidateFunction {
  const ajv = new Ajv2020({
    meta: false,
    validateSchema: false,
    strict: false,
    logger: false,
    ownProperties: true,
    inlineRefs: false,
    formats,
    code: { optimize: false, regExp: Object.assign((pattern: string) => regExpOf(pattern), { code: '' }) },
  });
  // No `unevaluated` keyword gets here, and the code that keeps track for them can throw.
  ajv.opts.unevaluated = false;
  ajv.removeKeyword('multipleOf').addKeyword({
    keyword: 'multipleOf',
    type: 'number',
    errors: false,
    error: { message: ({ schema }) => `must be a multiple of ${schema as number}` },
    validate: (factor: number, value: number) => isMultiple(value, factor),
  });
  // Ajv's own compares every pair of items.
  ajv.removeKeyword('uniqueItems').addKeyword({
    keyword: 'uniqueItems',
    type: 'array',
    errors: false,
    error: { message: 'must not have the same item twice' },
    validate: (unique: boolean, items: unknown[]) =>
      !unique || new Set(items.map(canonical)).size === items.length,
  });
  const rewritten = new WeakMap<Node, Node>();
  const forAjv = (schema: Schema): Schema => {
    if (typeof schema === 'boolean') return schema;
    if (!rewritten.has(schema)) rewritten.set(schema, avoidingFlaws(mapSubschemas(schema, forAjv)));
    return rewritten.get(schema)!;
  };
  for (const [name, node] of targets) ajv.addSchema(forAjv(node), name);
  return (schema) => ajv.compile(forAjv(schema));
}

/** Says the same in a way that Ajv 8.20 gets right. */
function avoidingFlaws(node: Node): Node {
  // For an empty array, `contains` keeps its verdict on the array before.
  if (node.contains !== undefined && node.minContains !== 0) node.minItems = Math.max(node.minItems ?? 0, 1);
  // For an array that is shorter than `prefixItems`, the keywords after it are passed over.
  const { prefixItems, items, ...rest } = node;
  if (!prefixItems) return node;
  return { ...rest, allOf: [...(rest.allOf ?? []), { prefixItems, items }] };
}

export interface Fault {
  /** A JSON Pointer into the event. */
  path: string;
  /** Follows the path in a sentence. */
  message: string;
}

const cut = (text: string) =>
  text.length > limits.schemas.textLengthMax ? `${text.slice(0, limits.schemas.textLengthMax)}…` : text;

export function faultOf(errors: ErrorObject[]): Fault {
  const { path, message } = explain(mostTelling(errors.slice(-1_000)));
  return { path: cut(path), message: cut(message) };
}

/** Where all alternatives fail, the one that was meant is the only one whose tag fits, or got furthest. */
function mostTelling(errors: ErrorObject[]): ErrorObject {
  const depth = ({ instancePath }: ErrorObject) => instancePath.split('/').length;
  const [branches, last] = [errors.slice(0, -1), errors.at(-1)!];
  const tagged = branches.filter((error) => !/^(const|enum)$/.test(error.keyword));
  if (last.keyword.endsWith('Of') && branches.length > 1 && tagged.length === 1) return tagged[0]!;
  return errors.reduce((best, error) => (depth(error) >= depth(best) ? error : best));
}

function explain({ keyword, instancePath: path, params, message = 'is not valid' }: ErrorObject): Fault {
  const { missingProperty, additionalProperty, propertyName } = params as Partial<Record<string, string>>;
  const unwanted = additionalProperty ?? propertyName;
  if (missingProperty !== undefined) return { path: path + step(missingProperty), message: 'is missing' };
  if (unwanted !== undefined) return { path: path + step(unwanted), message: 'is not allowed' };
  if (keyword === 'false schema') return { path, message: 'is not allowed' };
  if (keyword === 'const') return { path, message: `must be ${JSON.stringify(params.allowedValue)}` };
  if (keyword === 'enum') return { path, message: `must be one of ${JSON.stringify(params.allowedValues)}` };
  return { path, message };
}
