import { SingleBar } from 'cli-progress';
import { ViewFailedError, type Progress, type View, type ViewStats } from '../../../sdk/typescript/index.ts';
import type { ClientOptions } from './connect.ts';
import { note } from './printing.ts';
import { describeOutput } from './views.ts';

const outputLinesMax = 20;

/** Waits until a version answers, with a progress bar on a terminal. */
export async function showCatchUp(
  view: View,
  version: number,
  { json }: ClientOptions,
  signal?: AbortSignal,
): Promise<ViewStats> {
  const bar = new SingleBar({
    format: 'Catching up {bar} {percentage}%  {value} of {total} events, {eta_formatted} left',
    barCompleteChar: '█',
    barIncompleteChar: '░',
    barsize: 24,
    clearOnComplete: true,
    // Otherwise it turns the terminal's wrapping off, and Ctrl-C would leave it so.
    linewrap: true,
  });
  let [started, polls] = [false, 0];
  const onProgress = ({ processedSequence, lastSequence, error }: Progress) => {
    if (json) return;
    // Told only when it lasts, since a failure that ends the wait is reported in full.
    polls = error ? polls + 1 : 0;
    if (polls === 2) {
      bar.stop();
      started = false;
      note(`The view keeps trying, in spite of this: ${error}`);
    }
    if (lastSequence === 0) return;
    if (!started) bar.start(lastSequence, processedSequence);
    started = true;
    bar.setTotal(lastSequence);
    bar.update(processedSequence);
  };
  try {
    return await view.caughtUp({ version, onProgress, signal });
  } catch (error) {
    if (error instanceof ViewFailedError && !json) error.message += await explain(view, version, error);
    throw error;
  } finally {
    bar.stop();
  }
}

/** What the guest printed at the event, and what has become of the view. */
async function explain(
  view: View,
  version: number,
  { failedSequence, message }: ViewFailedError,
): Promise<string> {
  const [lines, stats] = await Promise.all([
    view.output({ version }).catch(() => []),
    view.stats().catch(() => undefined),
  ]);
  const own = lines.filter(
    ({ sequence, stream, text }) =>
      sequence === failedSequence && !(stream === 'stderr' && message.includes(text)),
  );
  // An event that fails is tried twice, and prints all twice.
  const printed = [...new Map(own.map((line) => [line.text, line])).values()].slice(-outputLinesMax);
  const next =
    stats && stats.version !== version
      ? `Version ${stats.version} goes on answering. Mend the view and deploy it again.`
      : 'Mend the view and deploy it again, or pass over the event with "viewfold view skip".';
  return `${printed.length > 0 ? `\n\nIt printed:\n${describeOutput(printed)}` : ''}\n\n${next}`;
}
