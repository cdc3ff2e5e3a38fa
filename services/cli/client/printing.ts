/** All that client commands print goes through here, since much of it is a tenant's text. */
import { isUtf8 } from 'node:buffer';
import stringWidth from 'string-width';
import { toSnakeCase } from '../../../sdk/typescript/client/naming.ts';

export type Cell = string | number | null | undefined;

/** What a terminal would act on: controls, and the marks that reorder a line. */
const acting = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;

const escaped = (character: string) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

export const oneLine = (text: string) => text.replace(acting, escaped);

/** Keeps newlines and tabs. */
export const printable = (text: string) =>
  text.replace(acting, (character) => ('\n\t'.includes(character) ? character : escaped(character)));

export const jsonLine = (value: unknown) => oneLine(JSON.stringify(value));

/** For the person, not for a program that reads the result. */
export const note = (text: string) => console.error(printable(text));

/** Prints a result: as the HTTP API names its fields, or in words. */
export function print({ json }: { json?: boolean }, result: unknown, inWords: string): void {
  if (json) console.log(jsonLine(toSnakeCase(result)));
  else if (inWords !== '') console.log(printable(inWords));
}

export function bodyFields(bytes: Uint8Array): { body: string } | { body_base64: string } {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  return isUtf8(buffer) ? { body: buffer.toString() } : { body_base64: buffer.toString('base64') };
}

/** One row for each item, under the columns' names. Numbers stand to the right. */
export function table<Item>(items: Item[], columns: Record<string, (item: Item) => Cell>): string {
  const rows = items.map((item) => Object.values(columns).map((cellOf) => cellOf(item)));
  const numeric = Object.keys(columns).map((_, at) => rows.some((row) => typeof row[at] === 'number'));
  return aligned([Object.keys(columns), ...rows], numeric);
}

/** One line for each field that has a value. */
export const fields = (values: Record<string, Cell>) =>
  aligned(
    Object.entries(values).filter(([, value]) => value !== null && value !== undefined && value !== ''),
  );

export const time = (epochSecs: number) => new Date(1000 * epochSecs).toISOString().replace('.000', '');

export const count = (amount: number, noun: string) => `${amount} ${noun}${amount === 1 ? '' : 's'}`;

function aligned(rows: Cell[][], toTheRight: boolean[] = []): string {
  const texts = rows.map((row) => row.map((cell) => oneLine(`${cell ?? '-'}`)));
  const widths = texts.map((row) => row.map((text) => stringWidth(text)));
  const widest = widths.reduce((most, row) => row.map((width, at) => Math.max(width, most[at] ?? 0)), []);
  const lines = texts.map((row, line) =>
    row.map((text, at) => {
      const padding = ' '.repeat(widest[at]! - widths[line]![at]!);
      return toTheRight[at] ? padding + text : text + padding;
    }),
  );
  return lines.map((cells) => cells.join('  ').trimEnd()).join('\n');
}
