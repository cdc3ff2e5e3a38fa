import assert from 'node:assert';
import { KiB, limits, MiB } from '../common/limits.ts';

/** The limits that an installation sets. The sizes are inclusive. */
export interface SandboxLimits {
  /** For one `append` or `query`. */
  callMs: number;
  /** For instantiating plus `init`, and for one `snapshot` or `restore`. */
  longCallMs: number;
  queryOutputBytesMax: number;
  snapshotBytesMax: number;
  /** The time limits are cut short for the sake of neighbours, so a time-out is no failure of the guest. */
  shared?: boolean;
}

/** The limits that are the same everywhere. */
export const fixedLimits = {
  compileMs: 120_000,
  programBytesMax: 2 * limits.componentBytesMax,
  /** Each memory reserves gigabytes of address space, however little of it is used. */
  memoriesMax: 8,
  coreInstancesMax: 256,
  /** Over all tables of an instance. Tables live outside its memory cap. */
  tableEntriesMax: 500_000,

  /** How long a child goes on starting calls before it looks at its pipe again. */
  sliceMs: 10,
  statusMs: 1_000,
  /** How long past its time limits a child may be silent before it is killed. */
  silenceGraceMs: 5_000,
  heapBytesMax: 1024 * MiB,
  idleProgramsMax: 4,
  idleProgramMs: 60_000,

  /** Once its answers are this large, the rest of a list of queries is left out. */
  answerListBytes: MiB,
  headerBytesMax: 2 * MiB,
  reasonLengthMax: 1_000,
  outputLineLengthMax: 2 * KiB,
  outputBytesPerCallMax: 16 * KiB,
  outputBytesPerSecondMax: 64 * KiB,
  randomBytesMax: MiB,
  /** Up to this size, copying a payload is cheaper than writing it as a piece of its own. */
  copyBytesMax: 8 * KiB,
  /** Past this much memory of dead guests, collecting it does not wait for the next status report. */
  garbageBytesMax: 64 * MiB,
  /** An instance that has grown by more since its savepoint is replaced when it is rewound. */
  surplusBytesMax: 4 * MiB,
  /** What a line costs beyond its text, so that empty lines are bounded too. */
  lineOverheadBytes: 64,
  lastWordsBytes: 4 * KiB,
  /** How much of a snapshot a guest gets at a time, if it takes pieces. */
  pieceBytes: 128 * KiB,
  /** A snapshot in pieces gets the time of one long call for each so many bytes. */
  bytesPerLongCall: 16 * MiB,
  writeBytesMax: 64 * KiB,
} as const;

// A slice can print the allowance of two seconds, and JSON spends up to 6 bytes on a character.
assert(2 * 6 * fixedLimits.outputBytesPerSecondMax < fixedLimits.headerBytesMax);
// An idle child must not look like a stuck one.
assert(fixedLimits.silenceGraceMs > 3 * fixedLimits.statusMs);

/** The last answer may be of any size, and has its length before it. */
export const answerListBytesMax = ({ queryOutputBytesMax }: SandboxLimits) =>
  fixedLimits.answerListBytes + queryOutputBytesMax + 8;
