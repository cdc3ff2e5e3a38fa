/** What a sandbox and its child say to each other. Each instance's calls are answered in order. */
import { FormatError } from '../common/binary.ts';
import { type CallName, callNames, type FailureKind, failureKinds } from './failures.ts';
import { fixedLimits } from './limits.ts';

/** The first byte of what the compiler prints. A program or the reason for refusing follows. */
export const verdicts = { compiled: 0, refused: 1 } as const;

/** What an instance is, beside its program. */
export interface InstanceSpec {
  memoryBytesMax: number;
  /** Events of other types are passed over. */
  types?: string[] | undefined;
  /** Where its initial state stands: 0, unless it starts in the middle of a log. */
  sequence?: number | undefined;
}

export type Call =
  | ({ op: 'open'; id: number; programId: string } & InstanceSpec)
  | { op: 'restore'; id: number; sequence: number; timestamp: number }
  | { op: 'apply'; id: number; frameLengths: number[]; until: number; skips: number[] }
  | { op: 'query' | 'queryEach'; id: number }
  | { op: 'snapshot' | 'save' | 'rewind'; id: number };

/** These get no reply. */
export type Notice =
  { op: 'load'; programId: string } | { op: 'forget'; programId: string } | { op: 'close'; id: number };

export interface OutputLine {
  stream: 'stdout' | 'stderr';
  sequence: number;
  text: string;
}

/** Where an instance stands. */
export interface Progress {
  sequence: number;
  timestamp: number;
  memoryBytes: number;
  busyMs: number;
  /** The sequence of its savepoint, if it has one. */
  savedAt?: number | undefined;
  savedBytes: number;
}

export interface FailureRecord {
  kind: FailureKind;
  call: CallName;
  sequence: number;
  message: string;
  fatal: boolean;
}

export interface Reply extends Progress {
  op: 'reply';
  id: number;
  failure?: FailureRecord;
  /** What went wrong outside the guest, such as a gap between frames. */
  error?: string;
}

export type Report =
  Reply | { op: 'output'; id: number; lines: OutputLine[] } | { op: 'status'; rssBytes: number };

type Fields = Record<string, unknown>;

const isObject = (value: unknown): value is Fields => typeof value === 'object' && value !== null;
const isCount = (value: unknown) => Number.isSafeInteger(value) && (value as number) >= 0;
const isOneOf = (value: unknown, options: readonly unknown[]) => options.includes(value);
const isText = (value: unknown, lengthMax: number) => typeof value === 'string' && value.length <= lengthMax;

const isLine = (line: unknown) =>
  isObject(line) &&
  isOneOf(line.stream, ['stdout', 'stderr']) &&
  isCount(line.sequence) &&
  isText(line.text, fixedLimits.outputLineLengthMax);

const isFailure = (failure: unknown) =>
  isObject(failure) &&
  isOneOf(failure.kind, failureKinds) &&
  isOneOf(failure.call, callNames) &&
  isCount(failure.sequence) &&
  typeof failure.fatal === 'boolean' &&
  isText(failure.message, fixedLimits.reasonLengthMax);

function isReport(report: unknown): report is Report {
  if (!isObject(report)) return false;
  if (report.op === 'status') return isCount(report.rssBytes);
  if (!isCount(report.id)) return false;
  if (report.op === 'output') return Array.isArray(report.lines) && report.lines.every(isLine);
  return (
    report.op === 'reply' &&
    isCount(report.sequence) &&
    isCount(report.timestamp) &&
    isCount(report.memoryBytes) &&
    isCount(report.savedAt ?? 0) &&
    isCount(report.savedBytes) &&
    Number.isFinite(report.busyMs) &&
    (report.failure === undefined || isFailure(report.failure)) &&
    (report.error === undefined || isText(report.error, fixedLimits.reasonLengthMax))
  );
}

/** A child runs tenant code, so nothing that it sends is taken on trust. */
export function checkReport(header: unknown): Report {
  if (!isReport(header)) throw new FormatError('the sandbox sent a malformed message');
  return header;
}

/** Cuts a text to the length that a reason may have. */
export function clipReason(text: string): string {
  const { reasonLengthMax } = fixedLimits;
  return text.length <= reasonLengthMax ? text : `${text.slice(0, reasonLengthMax - 1).toWellFormed()}…`;
}
