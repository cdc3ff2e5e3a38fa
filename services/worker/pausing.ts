/** A pause is asked for without a sequence. The leader fills that in, so that it holds after a move. */
import { sleep } from '../common/waiting.ts';
import type { ViewRecord } from '../views/record.ts';
import type { Tenure } from './tenure.ts';

export const isPauseUnsettled = ({ paused }: ViewRecord) => !!paused && paused.at === undefined;

export async function settlePause(tenure: Tenure, at: number): Promise<void> {
  if (!isPauseUnsettled(tenure.record)) return;
  await tenure.write((record) => record.paused && { ...record, paused: { at, ...record.paused } });
}

export async function pauseSettled(tenure: Tenure, signal: AbortSignal): Promise<void> {
  while (isPauseUnsettled(tenure.record) && !signal.aborted) await sleep(5);
}
