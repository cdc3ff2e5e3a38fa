/** Makes stack traces point at a view's sources, and not at the bundle that the engine runs. */

/** For each line of the bundle, the columns at which a line of the sources begins. */
export interface SourceLines {
  files: string[];
  /** A file of -1 is our own runtime. Lines and columns count from 1. */
  lines: [column: number, file: number, line: number][][];
}

const place = /[^\s(@]*bundle\.js:(\d+):(\d+)/;

/** Rewrites the lines that name a place in the bundle, and leaves out those of the runtime. */
export function pointAtSources(trace: string, { files, lines }: SourceLines): string {
  return trace
    .split('\n')
    .flatMap((frame) => {
      const [, line, column] = place.exec(frame) ?? [];
      if (line === undefined) return /^\s+at .*\(native\)$/.test(frame) ? [] : [frame];
      const starts = lines[Number(line) - 1] ?? [];
      const sourceLine = starts.findLast(([start]) => start <= Number(column)) ?? starts[0];
      const file = sourceLine && files[sourceLine[1]];
      return file ? [frame.replace(place, () => `${file}:${sourceLine[2]}`)] : [];
    })
    .join('\n');
}
