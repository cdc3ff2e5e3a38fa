/** Snapshots and restores of a guest that exports `viewfold:event/pieces`, and so never holds a whole snapshot. */
import { noBytes } from '../../common/binary.ts';
import { fixedLimits } from '../limits.ts';
import type { Returned } from './machine.ts';

export interface Pieces {
  snapshotPiece(first: boolean): Uint8Array;
  restorePiece(piece: Uint8Array): boolean;
}

/** Work that can pause between two pieces. It yields how large the snapshot is known to be. */
export type Stepwise<T> = Generator<number, T, void>;

export function* snapshotInPieces(guest: Pieces, bytesMax: number): Stepwise<Returned> {
  const pieces: Uint8Array[] = [];
  let length = 0;
  for (let piece = guest.snapshotPiece(true); piece.length > 0; piece = guest.snapshotPiece(false)) {
    length += piece.length;
    if (length <= bytesMax) pieces.push(piece);
    yield Math.min(length, bytesMax);
  }
  return length > bytesMax ? length : Buffer.concat(pieces);
}

export function* restoreInPieces(guest: Pieces, state: Uint8Array): Stepwise<void> {
  const { pieceBytes } = fixedLimits;
  do {
    for (let start = 0; start < state.length; start += pieceBytes) {
      guest.restorePiece(state.subarray(start, start + pieceBytes));
      yield state.length;
    }
    yield state.length;
  } while (guest.restorePiece(noBytes));
}
