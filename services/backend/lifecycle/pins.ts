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
  const held = await pLimit(16).map(versions, (version) => movePin(backend, version, versions, enough, best));
  // One that has come since may start from the state of another, from before that moved its pin.
  for (const late of await catalog.versions.pinHolders(log.id)) {
    if (!versions.some(({ id }) => id === late.id)) held.push(holderOf(late, 0, 'It is being deployed.'));
  }
  return held
    .filter((holder) => holder !== undefined)
    .sort((a, b) => a.sequence - b.sequence)
    .slice(0, limits.backend.holdersMax);
}

async function movePin(backend: Backend, version: PinHolder, all: PinHolder[], enough: number, best: number) {
  // From the stream's leader: a copy may lack a version that has just started.
  const record = (await backend.stores.records.read(version.id))?.value;
  if (record && (record.deletedAtMs || pinOf(record) >= enough)) return undefined;
  const isPrevious = version.role === 'previous';
  // A missing record says nothing of what the version needs.
  let holder = holderOf(
    version,
    record ? pinOf(record) : 0,
    record ? whyBehind(record) : 'It is being deployed.',
  );
  // A version that is kept for a rollback does not follow the log. It goes when it cannot keep up with the trim point.
  let hopeless = (record ? savedSequenceOf(record) : 0) < enough;
  if (record && !(isPrevious && hopeless)) {
    try {
      const pin = await within(limits.backend.pinWaitMs, backend.views.movePin(version.id, best));
      if (pin !== undefined && pin >= enough) return undefined;
      holder.sequence = pin ?? holder.sequence;
    } catch (error) {
      if (!(error instanceof ViewfoldError)) throw error;
      holder = { ...holder, reason: messageOf(error) };
      hopeless = error.code === 'view_failed';
    }
  }
  if (!isPrevious || !hopeless) return holder;
  if (record && (await hasUncheckedHeir(backend, version, all)))
    return { ...holder, reason: uncheckedOrigin };
  return (await backend.catalog.versions.dropPrevious(version.view)) ? undefined : holder;
}

async function hasUncheckedHeir({ stores }: Backend, { view, number }: PinHolder, all: PinHolder[]) {
  const later = all.filter((other) => other.view.id === view.id && (other.number ?? Infinity) > number!);
  const entries = await Promise.all(later.map(({ id }) => stores.records.read(id)));
  return entries.some((entry) => entry?.value.spec.origin?.snapshot?.unchecked);
}

const uncheckedOrigin =
  'No known query could check the state that it handed on with state=restore. Roll back if answers are wrong, or else PUT the view once more.';

function holderOf({ view, number }: PinHolder, sequence: number, reason: string): Holder {
  return { view: view.name, version: number, sequence, reason };
}

function whyBehind({ failure, paused }: ViewRecord): string {
  return (
    failure?.message ??
    (paused ? 'It is paused.' : 'It is catching up, or saving its state, which it does from time to time.')
  );
}
