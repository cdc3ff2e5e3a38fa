/** Makes up queries for a view, since what its clients have asked may read only a part of its state, or none. */
import { noBytes } from '../../common/binary.ts';
import { limits } from '../../common/limits.ts';
import { Pace } from '../../common/waiting.ts';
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
export async function questionsFor(asked: Uint8Array[], bodies: Buffer[]): Promise<Question[]> {
  const { guessesMax, nameLengthMax } = limits.worker.vouching;
  const pace = new Pace();
  const names = new Set(usualFields);
  const valuesByBody: Value[][] = [];
  for (const body of bodies) {
    valuesByBody.push(valuesIn(body));
    for (const name of Object.keys(fieldsOf(body) ?? {}))
      if (names.size < guessesMax && name.length <= nameLengthMax) names.add(name);
    if (pace.due) await pace.rest();
  }
  const values = [...new Set(interleave(valuesByBody))].slice(0, guessesMax);
  const templates = asked.map(fieldsOf).filter((fields) => fields !== undefined);
  const json = (value: unknown) => Buffer.from(JSON.stringify(value));
  const slots = templates.flatMap((fields) => Object.keys(fields).map((name) => ({ fields, name })));
  const forms: Record<string, Uint8Array[]> = {
    empty: [noBytes, json({})],
    event: bodies,
    text: values.map((value) => Buffer.from(String(value))),
    named: values.map((value) => json(Object.fromEntries([...names].map((name) => [name, value])))),
    varied: values
      .flatMap((value) => slots.slice(0, guessesMax).map((slot) => ({ ...slot, value })))
      .slice(0, guessesMax)
      .map(({ fields, name, value }) => json({ ...fields, [name]: value })),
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
  const gather = (value: unknown): void => {
    if (typeof value === 'object') {
      for (const inner of Object.values(value ?? {})) if (values.length < guessesMax) gather(inner);
    } else if (typeof value === 'number' || (typeof value === 'string' && value.length <= valueLengthMax)) {
      values.push(value);
    }
  };
  try {
    gather(JSON.parse(body.toString()));
  } catch {
    gather(body.toString().split(/[\s,;:=]+/, guessesMax));
  }
  return values;
}
