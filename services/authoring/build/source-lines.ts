import { SourceMap, type SourceMapPayload } from 'node:module';
import type { SourceLines } from './guest/traces.ts';

/** Boils a source map down to what a guest carries. `nameOf` returns nothing for a file of our own. */
export function sourceLinesOf(
  code: string,
  map: string,
  nameOf: (source: string) => string | undefined,
): SourceLines {
  const payload = JSON.parse(map) as SourceMapPayload;
  const sourceMap = new SourceMap(payload);
  const files: string[] = [];
  const indexes = new Map<string, number>();
  for (const source of payload.sources) {
    const name = source ? nameOf(source) : undefined;
    if (name !== undefined) indexes.set(source, files.push(name) - 1);
  }
  const lines = code.split('\n').map((text, line) => {
    const starts: SourceLines['lines'][number] = [];
    for (const { index: column } of text.matchAll(/[\w$]+/g)) {
      const entry = sourceMap.findEntry(line, column);
      if (!('generatedLine' in entry) || entry.generatedLine !== line) continue;
      const file = indexes.get(entry.originalSource) ?? -1;
      const sourceLine = file < 0 ? 0 : entry.originalLine + 1;
      const last = starts.at(-1);
      if (last?.[1] !== file || last[2] !== sourceLine) starts.push([column + 1, file, sourceLine]);
    }
    return starts;
  });
  return { files, lines };
}
