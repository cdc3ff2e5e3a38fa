/** Finds a table's delimiter and header in its first lines. */
import { parse, type Options } from 'csv-parse/sync';
import { BadFile, newlinesIn, type FileOptions } from './file-event.ts';

export interface Layout {
  delimiter: string;
  /** A space follows each delimiter, and is no part of a value. */
  spaced: boolean;
  /** How many lines come before the header, or before the first row if there is none. */
  linesAbove: number;
  /** The first line that is passed over as a title. */
  titleLine?: number | undefined;
}

interface Row {
  cells: string[];
  line: number;
  /** Without the empty cells at its end. */
  width: number;
}

const delimiters = [',', ';', '\t', '|'];
const sampleRows = 200;

export const isBlank = (cell: string) => cell.trim() === '';

export function widthOf(cells: string[]): number {
  return cells.findLastIndex((cell) => !isBlank(cell)) + 1;
}

export const linesOf = (cells: string[]) => cells.reduce((sum, cell) => sum + newlinesIn(cell), 1);

export const parserOptions = (delimiter: string, { quotes }: FileOptions): Options => ({
  delimiter,
  quote: quotes === false ? null : '"',
  record_delimiter: '\n',
  relax_column_count: true,
  // As in `5" disk`, which many programs write.
  relax_quotes: true,
});

export function layoutOf(sample: string, whole: boolean, options: FileOptions): Layout {
  const declared = /^"?sep=(.)"?[,;\t ]*\n/i.exec(sample)?.[1];
  const skipped = options.headerLine ? options.headerLine - 1 : declared ? 1 : 0;
  const text = sample
    .split('\n')
    .slice(skipped, whole ? undefined : -1)
    .join('\n');
  const given = options.delimiter ?? declared ?? (options.format === 'tsv' ? '\t' : undefined);
  const readings = (given === undefined ? delimiters : [given]).map((delimiter) => {
    const rows = rowsOf(text, delimiter, skipped, options);
    const fixed = options.headerLine !== undefined || options.columns !== undefined;
    const top = fixed ? 0 : headerIn(rows);
    const [header, ...body] = rows.slice(top);
    const fitting = body.filter(
      ({ cells, width }) => width <= header!.width && cells.length >= header!.width,
    );
    const splits = header !== undefined && header.cells.length > 1;
    // The share of rows that it explains. A title counts as half of one.
    const score = splits ? (1 + fitting.length + top / 2) / rows.length : 0;
    return { delimiter, rows, top, header, body, score, fixed };
  });
  const [best, second] = readings.toSorted((a, b) => b.score - a.score) as [Reading, Reading?];
  const hinted =
    /\.(tsv|tab)(\.gz)?$/i.test(options.name) && readings.find((each) => each.delimiter === '\t');
  type Reading = (typeof readings)[number];
  const chosen = hinted && (hinted.score > 0 || best.score < 1) ? hinted : best;
  const { delimiter, rows, top, header, body, fixed } = chosen;
  if (!header) return { delimiter, spaced: false, linesAbove: skipped };
  const at = { line: header.line };
  if (chosen !== hinted && best.score > 0 && best.score === second?.score) {
    const both = [best, second].map((each) => JSON.stringify(each.delimiter)).join(' and ');
    throw new BadFile(`Both ${both} could stand between the columns. Choose one with --delimiter.`, at);
  }
  if (!fixed && header.cells.every((cell) => isBlank(cell) || isNumber(cell))) {
    throw new BadFile(
      `It holds numbers where the names of the columns should be. Give the names with --columns, or the header's line with --header-line.`,
      at,
    );
  }
  if (!fixed && header.cells.length === 1 && / /.test(header.cells[0]!.trim()) && standsApart(header, body)) {
    throw new BadFile(
      `It could be a title or the name of the only column. Name the header's line with --header-line.`,
      at,
    );
  }
  return {
    delimiter,
    spaced: isSpaced(header),
    linesAbove: header.line - 1,
    titleLine: top > 0 ? rows[0]!.line : undefined,
  };
}

/** Those that are not blank, up to any fault, which the real reading reports. */
function rowsOf(text: string, delimiter: string, linesAbove: number, options: FileOptions): Row[] {
  const rows: Row[] = [];
  let line = linesAbove + 1;
  const onRecord = (cells: string[]) => {
    // Blank under any delimiter, so that ";;;" is no row of one cell to the comma.
    if (/[^\s,;|]/.test(cells.join(''))) rows.push({ cells, line, width: widthOf(cells) });
    line += linesOf(cells);
    return rows.length < sampleRows ? null : cells;
  };
  try {
    parse(text, { ...parserOptions(delimiter, options), ltrim: false, on_record: onRecord });
  } catch {
    // The sample may end inside quotes.
  }
  return rows.slice(0, sampleRows);
}

const isNumber = (cell: string) => /^\s*[-+]?\d[\d.,]*\s*$/.test(cell);

const isSpaced = ({ cells, width }: Row) =>
  width > 1 && cells.slice(1, width).every((cell) => cell.startsWith(' '));

/** A blank line follows it, and none of the next few. */
const standsApart = (row: Row, [next, after]: Row[]) =>
  next !== undefined && next.line > row.line + 1 && after?.line === next.line + 1;

/** The index of the first row that is no title. */
function headerIn(rows: Row[]): number {
  const top = rows.findIndex((row, at) => !isTitle(row, rows.slice(at + 1)));
  // With a few cells that hold the delimiter, a single column would pass for a long title.
  return top > 0 && rows.slice(top).filter(({ cells }) => cells.length > 1).length * 2 > rows.length - top
    ? top
    : 0;
}

function isTitle(row: Row, below: Row[]): boolean {
  const wide = below.filter(({ width }) => width > 1);
  const [next, ...data] = wide;
  if (!next || data.length === 0) return row.width === 1 && next !== undefined && row.cells.length !== 2;
  if (row.width === 1) return true;
  // From here on it is a title with the delimiter in it, or the header. The row below must look like one.
  if (next.cells.some(isNumber)) return false;
  if (isSpaced(row) && !isSpaced(next) && (next.width !== row.width || next.line > row.line + 1)) return true;
  const narrower = row.width < next.width && data.every(({ cells }) => cells.length >= next.width);
  return narrower && (standsApart(row, wide) || data.some(({ cells }) => cells.some(isNumber)));
}
