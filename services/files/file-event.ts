/** An event as a file gives it. */
export interface FileEvent {
  body: string | Buffer;
  type?: string | undefined;
  headers?: Record<string, string> | undefined;
  /** Where it begins, from 1. */
  line: number;
  /** Its place in a JSON array, from 1. */
  item?: number;
}

export type Format = 'ndjson' | 'json' | 'csv' | 'tsv';

export interface FileOptions {
  /** Its extension hints at the format. */
  name: string;
  format?: Format;
  encoding?: string;
  delimiter?: string;
  headerLine?: number;
  columns?: string;
  /** False makes a quote an ordinary character. */
  quotes?: boolean;
  shortRows?: boolean;
  /** For the events that have no other. */
  type?: string;
  /** The field of a body that holds its type. */
  typeField?: string;
  /** Told of what was passed over. */
  onNote?: (text: string) => void;
}

export type Place = Pick<FileEvent, 'line' | 'item'>;

/** A file that cannot be read from some place on. */
export class BadFile extends Error {
  constructor(
    message: string,
    readonly place?: Place,
  ) {
    super(message);
  }
}

export const describePlace = ({ line, item }: Place) => `line ${line}${item ? `, item ${item}` : ''}`;

export function newlinesIn(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

/** Gives what `fill` has gathered, also when it then fails, so that the events before a bad line are kept. */
export function* gathered<Item>(fill: (items: Item[]) => void): Generator<Item[]> {
  const items: Item[] = [];
  try {
    fill(items);
  } finally {
    if (items.length > 0) yield items;
  }
}
