/** A schema in the one form that validating, comparing and describing share: 2020-12, with plain references. */
export type Schema = Node | boolean;

export interface Node {
  /** A key of `Normalized.targets`. */
  $ref?: string;
  type?: string | string[];
  const?: unknown;
  enum?: unknown[];
  allOf?: Schema[];
  anyOf?: Schema[];
  oneOf?: Schema[];
  not?: Schema;
  if?: Schema;
  then?: Schema;
  else?: Schema;

  minimum?: number;
  maximum?: number;
  exclusiveMinimum?: number;
  exclusiveMaximum?: number;
  multipleOf?: number;

  minLength?: number;
  maxLength?: number;
  pattern?: string;
  format?: string;

  prefixItems?: Schema[];
  items?: Schema;
  unevaluatedItems?: Schema;
  contains?: Schema;
  minContains?: number;
  maxContains?: number;
  minItems?: number;
  maxItems?: number;
  uniqueItems?: boolean;

  properties?: Record<string, Schema>;
  patternProperties?: Record<string, Schema>;
  additionalProperties?: Schema;
  unevaluatedProperties?: Schema;
  propertyNames?: Schema;
  required?: string[];
  dependentRequired?: Record<string, string[]>;
  dependentSchemas?: Record<string, Schema>;
  minProperties?: number;
  maxProperties?: number;

  title?: string;
  description?: string;
}

export interface Normalized {
  root: Schema;
  /** What references lead to. */
  targets: Map<string, Node>;
}

export const words = (text: string) => new Set(text.trim().split(/\s+/));

/** The keywords whose value is a schema, or a list of them. */
export const applicators = words(`allOf anyOf oneOf not if then else prefixItems items unevaluatedItems
  contains additionalProperties unevaluatedProperties propertyNames`);

/** The keywords whose value maps names to schemas. */
export const namedApplicators = words('properties patternProperties dependentSchemas');

export const assertions = words(`type const enum minimum maximum exclusiveMinimum exclusiveMaximum multipleOf
  minLength maxLength pattern format minContains maxContains minItems maxItems uniqueItems required
  dependentRequired minProperties maxProperties`);

export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** An entry of a map from JSON, where "constructor" is a name like any other. */
export const own = <T>(map: Record<string, T> | undefined, name: string) =>
  map && Object.hasOwn(map, name) ? map[name] : undefined;

/** One step of a JSON Pointer. */
export const step = (name: string | number) => `/${String(name).replaceAll('~', '~0').replaceAll('/', '~1')}`;

/** A copy of `node` in which each direct subschema has gone through `change`. */
export function mapSubschemas(node: Node, change: (schema: Schema) => unknown): Record<string, unknown> {
  const map = (keyword: string, value: unknown) => {
    if (applicators.has(keyword))
      return Array.isArray(value) ? (value as Schema[]).map(change) : change(value as Schema);
    if (!namedApplicators.has(keyword)) return value;
    const entries = Object.entries(value as Record<string, Schema>);
    return Object.fromEntries(entries.map(([name, schema]) => [name, change(schema)]));
  };
  return Object.fromEntries(Object.entries(node).map(([keyword, value]) => [keyword, map(keyword, value)]));
}

/** The subschemas that apply to the very value that `node` applies to, without its reference. */
export function inPlace(node: Node): Schema[] {
  const { allOf, anyOf, oneOf, not, dependentSchemas = {} } = node;
  return [allOf, anyOf, oneOf, not, node.if, node.then, node.else, Object.values(dependentSchemas)]
    .flat()
    .filter((schema) => schema !== undefined);
}

/** The same text for equal JSON values, whatever the order of their keys. */
export function canonical(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(canonical).join()}]`;
  if (!isObject(value)) return typeof value === 'string' ? JSON.stringify(value) : String(value);
  const member = (name: string) => `${JSON.stringify(name)}:${canonical(value[name])}`;
  return `{${Object.keys(value).sort().map(member).join()}}`;
}
