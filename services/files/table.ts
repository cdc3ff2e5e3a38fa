/** Reads CSV and TSV. A row becomes a JSON object of strings. */
import { CsvError, Parser, type Options } from 'csv-parse';
import { parse } from 'csv-parse/sync';
import { KiB } from '../common/limits.ts';
import { BadFile, gathered, type FileEvent, type FileOptions } from './file-event.ts';
import { recordLengthMax } from './json.ts';
import { peek } from './peek.ts';
import { isBlank, layoutOf, linesOf, parserOptions, widthOf, type Layout } from './table-layout.ts';

interface RawRecord {
  record: string[];
  raw: string;
}

const sample = { length: 64 * KiB, lines: 100, linesMin: 3 };
const quoteAdvice = 'Mend it, or add --no-quotes if quotes have no meaning in this file.';

export async function* readTable(
  texts: AsyncIterable<string>,
  options: FileOptions,
): AsyncGenerator<FileEvent[], void> {
  const { head, whole, all } = await peek(texts, (some) => {
    const text = some.join('');
    const lines = text.split('\n').length - (options.headerLine ?? 0);
    return (
      lines > (text.length < sample.length ? sample.lines : sample.linesMin) || text.length > recordLengthMax
    );
  });
  const layout = layoutOf(head.join(''), whole, options);
  if (layout.titleLine) {
    const header = layout.linesAbove + 1;
    options.onNote?.(`Line ${layout.titleLine} is taken for a title, and line ${header} for the header.`);
  }
  const settings = { ...parserOptions(layout.delimiter, options), ltrim: layout.spaced };
  const rows = new Rows(layout, settings, options);
  const records: RawRecord[] = [];
  // Taken as they come, since a stream that fails drops what it holds.
  const take = (record: unknown) => void records.push(record as RawRecord);
  const parser = new Parser({ ...settings, raw: true, max_record_size: recordLengthMax, on_record: take });
  parser.on('error', () => {}).resume();

  async function* feed(text: string | null) {
    const error = await new Promise((done) => (text === null ? parser.end(done) : parser.write(text, done)));
    yield* gathered<FileEvent>((events) => {
      for (const record of records.splice(0)) rows.add(record, events);
    });
    if (!error) return;
    if (!(error instanceof CsvError)) throw error as Error;
    const endless = error.code === 'CSV_QUOTE_NOT_CLOSED' || error.code === 'CSV_MAX_RECORD_SIZE';
    const why = endless ? 'A quote is opened and not closed' : 'A quote is out of place';
    throw new BadFile(`${why}. ${quoteAdvice}`, { line: rows.line });
  }
  let above = layout.linesAbove;
  for await (let text of all) {
    for (; above > 0 && text.includes('\n'); above--) text = text.slice(text.indexOf('\n') + 1);
    if (above === 0 && text !== '') yield* feed(text);
  }
  yield* feed(null);
}

/** Makes events of the records, the first of which is the header. */
class Rows {
  /** Where the next record begins. */
  line: number;
  /** Each name as JSON with its colon, or undefined for a column without a name. */
  private keys: (string | undefined)[] | undefined;
  private headerIsDue: boolean;

  constructor(
    layout: Layout,
    private readonly settings: Options,
    private readonly options: FileOptions,
  ) {
    this.line = layout.linesAbove + 1;
    this.headerIsDue = options.columns === undefined || options.headerLine !== undefined;
    if (options.columns !== undefined) this.keys = keysOf(options.columns.split(','));
  }

  add({ record: cells, raw }: RawRecord, events: FileEvent[]): void {
    const { line } = this;
    const lines = linesOf(cells);
    this.line += lines;
    const width = widthOf(cells);
    // DOS ends a file with Ctrl-Z.
    if (width === 0 || raw.trim() === '\x1a') return;
    if (lines > 1 && cells.some((cell) => cell.startsWith('"'))) this.checkQuotes(raw, line);
    if (this.headerIsDue) {
      this.headerIsDue = false;
      this.keys ??= keysOf(cells, line);
      return;
    }
    const keys = this.keys!;
    if (width > keys.length || (cells.length < keys.length && !this.options.shortRows)) {
      const [found, advice] =
        width > keys.length
          ? [width, 'Put values that hold the delimiter in quotes, or see --delimiter and --header-line']
          : [cells.length, 'Mend it, or add --short-rows to fill such rows with empty values'];
      const values = `${found} value${found === 1 ? '' : 's'}`;
      throw new BadFile(`It has ${values}, but the header has ${keys.length}. ${advice}.`, { line });
    }
    let body = '';
    for (let at = 0; at < keys.length; at++) {
      const cell = cells[at] ?? '';
      const key = keys[at] ?? (isBlank(cell) ? undefined : keyOf(unnamed(at)));
      if (key) body += `${body ? ',' : ''}${key}${JSON.stringify(cell)}`;
    }
    events.push({ body: `{${body}}`, line });
  }

  /** A quote that is not closed would swallow the rows up to the next one, and pass for a relaxed one. */
  private checkQuotes(raw: string, line: number): void {
    try {
      parse(raw, { ...this.settings, relax_quotes: false });
    } catch {
      throw new BadFile(`A quote is opened and not closed. ${quoteAdvice}`, { line });
    }
  }
}

const keyOf = (name: string) => `${JSON.stringify(name)}:`;

const unnamed = (index: number) => `column_${index + 1}`;

function keysOf(cells: string[], line?: number): (string | undefined)[] {
  const names = cells.slice(0, widthOf(cells)).map((cell) => cell.trim());
  const seen = new Set<string>();
  for (const name of names.map((each, at) => each || unnamed(at))) {
    if (seen.has(name)) {
      const advice = line ? ` Give other names with --columns and --header-line ${line}.` : '';
      throw new BadFile(
        `Two columns are named ${JSON.stringify(name)}.${advice}`,
        line ? { line } : undefined,
      );
    }
    seen.add(name);
  }
  return names.map((name) => (name ? keyOf(name) : undefined));
}
