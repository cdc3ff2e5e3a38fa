import { readFile } from 'node:fs/promises';
import { gunzipSync } from 'node:zlib';
import { CommandError, type ErrorCode } from '../../common/errors.ts';
import { packagePath } from '../../common/paths.ts';

const log = '/logs/earthquakes';
const view = `${log}/views/summary`;

interface Demo {
  answer: unknown;
  sequence: number;
  curl: string;
}

/** Loads the earthquakes, deploys the example view and queries it: over HTTP, as any client would. */
export async function runDemo(
  url: string,
  apiKey: string,
  progress: (line: string) => void,
  signal: AbortSignal,
) {
  /** The answer's text, or undefined for the one error that is expected. */
  async function post(path: string, body?: Buffer, expected?: ErrorCode, headers = {}) {
    const request = {
      method: 'POST',
      body,
      headers: { authorization: `Bearer ${apiKey}`, ...headers },
      signal,
    };
    const response = await fetch(url + path, request);
    if (response.ok) return response.text();
    const { error, code } = (await response.json()) as { error: string; code: ErrorCode };
    if (code === expected) return undefined;
    throw new CommandError(`The demo failed at POST ${path}: ${error} Start without --demo to look into it.`);
  }

  const events = gunzipSync(await readFile(packagePath('dist/demo/earthquakes.ndjson.gz')));
  const sequence = events.toString().trimEnd().split('\n').length;
  await post(log, undefined, 'already_exists');
  // Unlike an idempotency key, this condition holds however much later the demo runs again.
  const stored = await post(`${log}/append_batch`, events, 'sequence_mismatch', { 'expected-sequence': '0' });
  progress(stored ? `Appended ${sequence} earthquakes` : 'The log "earthquakes" has its events already');
  progress('Deploying the view in examples/earthquakes');
  await post(view, await readFile(packagePath('dist/examples/earthquakes.wasm')), 'already_exists');

  const query = `${view}/query?after=${sequence}`;
  const answer = await post(`${query}&timeout_ms=60000`);
  const curl = `curl -H "Authorization: Bearer ${apiKey}" "${url}${query}" -d '{"region":"Alaska","min_magnitude":4}'`;
  return { answer: JSON.parse(answer!) as unknown, sequence, curl } satisfies Demo;
}

export function describeDemo({ answer, sequence, curl }: Demo): string {
  // One line for each innermost object keeps the answer on one screen.
  const json = JSON.stringify(answer, null, 2).replace(/\{[^{}[\]]*\}/g, (inner) =>
    inner.replace(/\n\s*/g, ' '),
  );
  return `
A week of earthquakes, recorded by the USGS, as the view answers with after=${sequence}:

${json}

Ask it something else:

  ${curl}
`;
}
