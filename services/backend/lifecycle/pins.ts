/** What the views of a log still need of the events that are trimmed. */
import pLimit from 'p-limit';
import type { Holder, Log } from '../../catalog/logs.ts';
import type { PinHolder } from '../../catalog/versions.ts';
import { messageOf, ViewfoldError } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import { within } from '../../common/waiting.ts';
import { pinOf, savedSequenceOf, type ViewRecord } from '../../views/record.ts';
import type { Backend } from '../backend.ts';

/** The versions that cannot do without the events up to `enough`, earliest first. A pin that must move goes to `best`. */
export async function movePins(backend: Backend, log: Log, enough: number, best: number): Promise<Holder[]> {
  const { catalog } = backend;
  const versions = await catalog.versions.pinHolders(log.id);
  const held = await pLimit(16).map(versions, (version) => movePin(backend, version, enough, best));
  // One that has come since may start from the state of another, from before that moved its pin.
  for (const late of await catalog.versions.pinHolders(log.id)) {
    if (!versions.some(({ id }) => id === late.id)) held.push(holderOf(late, 0, 'It is being deployed.'));
  }
  return held
    .filter((holder) => holder !== undefined)
    .sort((a, b) => a.sequence - b.sequence)
    .slice(0, limits.backend.holdersMax);
}

async function movePin(
  { catalog, stores, views }: Backend,
  version: PinHolder,
  enough: number,
  best: number,
) {
  // From the stream's leader: a copy may lack a version that has just started.
  const record = (await stores.records.read(version.id))?.value;
  if (record && (record.deletedAtMs || pinOf(record) >= enough)) return undefined;
  // A version that is kept for a rollback does not follow the log, and goes when the trim point passes it.
  if (
    version.role === 'previous' &&
    (record ? savedSequenceOf(record) : 0) < enough &&
    (await catalog.versions.dropPrevious(version.view))
  )
    return undefined;
  // A missing record says nothing of what the version needs.
  if (!record) return holderOf(version, 0, 'It is being deployed.');
  let reason = whyBehind(record);
  const pin = await within(limits.backend.pinWaitMs, views.movePin(version.id, best)).catch(
    (error: unknown) => {
      if (!(error instanceof ViewfoldError)) throw error;
      reason = messageOf(error);
    },
  );
  const sequence = pin ?? pinOf(record);
  return sequence >= enough ? undefined : holderOf(version, sequence, reason);
}

function holderOf({ view, number }: PinHolder, sequence: number, reason: string): Holder {
  return { view: view.name, version: number, sequence, reason };
}

function whyBehind({ failure, paused }: ViewRecord): string {
  return failure?.message ?? (paused ? 'It is paused.' : 'It is catching up, or saving its state.');
}
