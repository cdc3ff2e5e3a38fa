import { encodeAnswer } from './answer.ts';
import { type EventHost, LazyBody, LazyEvent } from './bodies.ts';
import type { View } from './index.ts';
import { kindOf } from './kinds.ts';
import { SnapshotReader, stateOf } from './restore.ts';
import { piecesOf, snapshotOf } from './snapshot.ts';

/** The functions of a component, for the default export of a view's source. It runs during the build. */
export function machineOf(view: View<unknown>, host: EventHost) {
  check(view);
  const { initial } = view;
  // A value is kept as a snapshot, so that a state which cannot be kept fails the build.
  const kept = typeof initial === 'function' ? undefined : snapshotOf(initial);
  let state: unknown;
  let writer: Iterator<Uint8Array, void> | undefined;
  let reader: SnapshotReader | undefined;
  return {
    init() {
      state = kept ? stateOf(kept) : (initial as () => unknown)();
      if (state === undefined) throw new TypeError('`initial` returned no state.');
      if (!kept) for (const piece of piecesOf(state)) void piece;
    },
    append(bytes: Uint8Array) {
      const event = new LazyEvent(bytes, host);
      const next = view.apply(state, event);
      event.expire();
      if (next === undefined || next === state) return;
      checkNext(state, next);
      state = next;
    },
    query: (bytes: Uint8Array) => encodeAnswer(view.query(state, new LazyBody(bytes))),
    snapshot: () => snapshotOf(state),
    restore(snapshot: Uint8Array) {
      state = stateOf(snapshot);
    },
    snapshotPiece(first: boolean) {
      if (first) writer = piecesOf(state);
      const { value } = writer!.next();
      if (!value) writer = undefined;
      return value ?? new Uint8Array();
    },
    restorePiece(piece: Uint8Array) {
      // The old state's memory is free for the new one.
      state = undefined;
      reader ??= new SnapshotReader();
      if (piece.length > 0) reader.push(piece);
      if (piece.length > 0 || !reader.end()) return true;
      [state, reader] = [reader.state, undefined];
      return false;
    },
  };
}

function check(view: Partial<Record<keyof View<unknown>, unknown>> | undefined): void {
  if (view?.initial === undefined)
    throw new TypeError(
      'The default export has no "initial". Make it `defineView({ initial, apply, query })`.',
    );
  for (const name of ['initial', 'apply', 'query'] as const) {
    const member = view[name];
    if (typeof member !== 'function') {
      if (name !== 'initial') throw new TypeError(`The view has no function "${name}".`);
    } else if (member.constructor.name !== 'Function') {
      throw new TypeError(`The function "${name}" must not be async or a generator.`);
    }
  }
}

/** `(state) => state.count++` returns a number by accident, which must not replace the state. */
function checkNext(state: unknown, next: unknown): void {
  if (typeof state !== 'object' || state === null || next === null) return;
  if (Object.getPrototypeOf(next) === Object.getPrototypeOf(state) || kindOf(next) === kindOf(state)) return;
  throw new TypeError(
    `\`apply\` returned ${kindOf(next)}, but the state is ${kindOf(state)}. Return the next state, or nothing.`,
  );
}
