/** Makes up queries for a view, since what its clients have asked may read only a part of its state, or none. */
import { noBytes } from '../../common/binary.ts';
import { limits } from '../../common/limits.ts';
import { fieldsOf } from '../recent-queries.ts';
import { interleave } from './event-sample.ts';

export interface Question {
  input: Uint8Array;
  /** Guesses of one form tend to fail alike. A query that a client has asked has none. */
  form?: string;
}

type Value = string | number;

const usualFields = ['id', 'key', 'name', 'q', 'query', 'text'];

/** A state is mostly keyed by values from events, and a query mostly names one. The likeliest come first. */
export function questionsFor(asked: Uint8Array[], bodies: Buffer[]): Question[] {
  const { guessesMax } = limits.worker.vouching;
  const values = [...new Set(interleave(bodies.map(valuesIn)))].slice(0, guessesMax);
  const templates = asked.map(fieldsOf).filter((fields) => fields !== undefined);
  const names = new Set([...usualFields, ...bodies.flatMap((body) => Object.keys(fieldsOf(body) ?? {}))]);
  const someNames = [...names].slice(0, guessesMax);
  const json = (value: unknown) => Buffer.from(JSON.stringify(value));
  const slots = templates.flatMap((fields) => Object.keys(fields).map((name) => ({ fields, name })));
  const forms: Record<string, Uint8Array[]> = {
    empty: [noBytes, json({})],
    event: bodies,
    text: values.map((value) => Buffer.from(String(value))),
    named: values.map((value) => json(Object.fromEntries(someNames.map((name) => [name, value])))),
    varied: values.flatMap((value) =>
      slots.slice(0, guessesMax).map(({ fields, name }) => json({ ...fields, [name]: value })),
    ),
    json: values.map(json),
  };
  const guesses = interleave(
    Object.entries(forms).map(([form, inputs]) =>
      inputs.slice(0, guessesMax).map((input) => ({ input, form })),
    ),
  );
  const seen = new Set<string>();
  return [...asked.map((input) => ({ input })), ...guesses]
    .filter(({ input }) => {
      const text = Buffer.from(input).toString('latin1');
      return !seen.has(text) && seen.add(text);
    })
    .slice(0, asked.length + guessesMax);
}

/** The strings and numbers in JSON, or the words of anything else. */
function valuesIn(body: Buffer): Value[] {
  const { guessesMax, valueLengthMax } = limits.worker.vouching;
  const values: Value[] = [];
  try {
    JSON.parse(body.toString(), (_, value: unknown) => {
      if (typeof value === 'string' || typeof value === 'number') values.push(value);
      return value;
    });
  } catch {
    values.push(...body.toString().split(/[\s,;:=]+/, guessesMax));
  }
  return values.filter((value) => String(value).length <= valueLengthMax).slice(0, guessesMax);
}
