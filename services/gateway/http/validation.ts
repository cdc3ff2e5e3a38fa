import type { FastifySchemaCompiler } from 'fastify';
import type { TObject, TSchema } from 'typebox';
import { Compile, type Validator } from 'typebox/compile';
import { invalid, type ViewfoldError } from '../../common/errors.ts';

/** Bodies are taken as they are, and only digits in a query become numbers. Routes check headers and paths. */
export const validatorCompiler: FastifySchemaCompiler<TSchema> = ({ schema, httpPart }) => {
  if (httpPart !== 'body' && httpPart !== 'querystring') return () => true;
  const validator = Compile(schema);
  if (httpPart === 'body') return (body: unknown) => outcome(validator, body ?? {}, 'field');
  const { properties } = schema as TObject;
  const numeric = Object.keys(properties).filter((name) =>
    JSON.stringify(properties[name]).includes('"integer"'),
  );
  return (query: Record<string, unknown>) => {
    for (const name of numeric) {
      const text = query[name];
      if (typeof text === 'string' && /^\d+$/.test(text)) query[name] = Number(text);
    }
    return outcome(validator, query, 'query parameter');
  };
};

function outcome(validator: Validator, value: unknown, noun: string) {
  return validator.Check(value) ? { value } : { error: explain(validator, value, noun) };
}

/** @param within where `value` lies in the body. */
export function explain(
  validator: Validator,
  value: unknown,
  noun: string,
  ...within: string[]
): ViewfoldError {
  const errors = validator.Errors(value);
  const fault = errors.find(({ keyword }) => keyword !== 'boolean') ?? errors[0]!;
  const path = fault.instancePath.split('/').slice(1);
  const named = (...more: string[]) => JSON.stringify([...within, ...path, ...more].join('.').slice(0, 200));
  const schema = schemaAt(validator.Type(), path);
  if (fault.keyword === 'required')
    return invalid(`The ${noun} ${named(fault.params.requiredProperties[0]!)} is missing.`);
  if (fault.keyword === 'additionalProperties' && schema?.properties) {
    const known = Object.keys(schema.properties).join(', ') || 'none';
    return invalid(
      `There is no ${noun} ${named(fault.params.additionalProperties[0]!)}. Known are: ${known}.`,
    );
  }
  return invalid(
    `${within.length + path.length > 0 ? `The ${noun} ${named()}` : 'The body'} must be ${expectation(schema ?? {})}.`,
  );
}

interface Shape {
  type?: string;
  const?: unknown;
  enum?: unknown[];
  anyOf?: Shape[];
  properties?: Record<string, Shape>;
  patternProperties?: Record<string, Shape>;
  items?: Shape;
  minimum?: number;
  maximum?: number;
  minLength?: number;
}

function schemaAt(root: Shape, path: string[]): Shape | undefined {
  const child = (shape: Shape | undefined, name: string) =>
    shape?.items ?? shape?.properties?.[name] ?? Object.values(shape?.patternProperties ?? {})[0];
  // Where an object or an array is one of the choices, a fault inside it is that choice's.
  const inner = (shape?: Shape) => shape?.anyOf?.find((choice) => choice.properties ?? choice.items) ?? shape;
  const shape = path.reduce<Shape | undefined>((outer, name) => child(inner(outer), name), root);
  return shape && { ...shape, properties: inner(shape)?.properties };
}

function expectation(shape: Shape): string {
  if (shape.anyOf) return shape.anyOf.map(expectation).join(', or ');
  if (shape.enum) return `one of ${shape.enum.join(', ')}`;
  if (shape.const !== undefined) return JSON.stringify(shape.const);
  if (shape.type === 'integer') {
    const bounded = shape.maximum !== Number.MAX_SAFE_INTEGER;
    return `a whole number ${bounded ? `from ${shape.minimum} to ${shape.maximum}` : `of at least ${shape.minimum}`}`;
  }
  if (shape.type === 'string')
    return shape.minLength ? 'one piece of text that is not empty' : 'one piece of text';
  const names: Record<string, string> = {
    object: 'a JSON object',
    array: 'a JSON array',
    boolean: 'true or false',
  };
  return names[shape.type ?? ''] ?? shape.type ?? 'left out';
}
