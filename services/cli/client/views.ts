import prettyBytes from 'pretty-bytes';
import type { OutputLine, VersionStats } from '../../../sdk/typescript/index.ts';
import { connect, listOptionsOf, viewOf, type ClientOptions, type ListCommandOptions } from './connect.ts';
import { exitCodes } from './exit-codes.ts';
import { invalid } from './failures.ts';
import { confirm } from './input.ts';
import { fields, oneLine, print, table, time } from './printing.ts';

interface AuditOptions extends ClientOptions {
  query?: string[];
  until?: number;
  timeoutMs?: number;
}

const success = { success: true };

export async function list(log: string, options: ListCommandOptions) {
  const views = await (await connect(options)).log(log).views(listOptionsOf(options));
  const rows = table(views, {
    NAME: (view) => view.viewName,
    STATUS: statusOf,
    VERSION: (view) => view.version,
    SEQUENCE: (view) => view.processedSequence,
    BEHIND: (view) => view.lastSequence - view.processedSequence,
    MEMORY: (view) => prettyBytes(view.memoryBytes),
    PENDING: ({ pending }) => pending && `${pending.version}, ${statusOf(pending)}`,
  });
  print(options, { views }, rows);
}

export async function stats(log: string, name: string, options: ClientOptions) {
  const view = await (await viewOf(log, name, options)).stats();
  const { pending } = view;
  const described = fields({
    Name: view.viewName,
    Log: view.logName,
    Status: statusOf(view),
    Version: view.version,
    Sequence: `${view.processedSequence} of ${view.lastSequence}`,
    Snapshot: view.snapshotSequence > 0 ? `at ${view.snapshotSequence}` : 'none',
    Memory: prettyBytes(view.memoryBytes),
    Leader: view.leaderNodeId,
    Types: view.types?.join(', '),
    'On error': view.onError,
    Skipped: view.skippedSequences.join(', '),
    'Previous version': view.previousVersion,
    'Pending version':
      pending && `${pending.version}, ${statusOf(pending)}, at sequence ${pending.processedSequence}`,
    Created: time(view.createdAt),
  });
  const errors = [view, pending].map((each) =>
    each?.error ? `\n\nVersion ${each.version}: ${each.error}` : '',
  );
  print(options, view, described + errors.join(''));
}

export async function output(log: string, name: string, options: ClientOptions & { pending?: boolean }) {
  const view = await viewOf(log, name, options);
  const version = options.pending ? (await view.stats()).pendingVersion : undefined;
  if (version === null) throw invalid(`The view ${name} has no pending version.`);
  const lines = await view.output({ version });
  print(options, { lines }, describeOutput(lines));
}

export async function pause(log: string, name: string, options: ClientOptions) {
  await (await viewOf(log, name, options)).pause();
  print(options, success, `Paused ${name}. It goes on answering.`);
}

export async function resume(log: string, name: string, options: ClientOptions) {
  await (await viewOf(log, name, options)).resume();
  print(options, success, `Resumed ${name}.`);
}

export async function skip(log: string, name: string, sequence: number, options: ClientOptions) {
  await (await viewOf(log, name, options)).skip(sequence);
  print(options, success, `${name} skips event ${sequence}, and goes on.`);
}

export async function rebuild(log: string, name: string, options: ClientOptions) {
  await (await viewOf(log, name, options)).rebuild();
  print(options, success, `${name} replays its log. "viewfold view stats" shows how far it is.`);
}

export async function audit(log: string, name: string, options: AuditOptions) {
  const { query: queries, until, timeoutMs } = options;
  const result = await (await viewOf(log, name, options)).audit({ queries, until, timeoutMs });
  const checks = table(result.checks, {
    CHECK: (check) => check.name,
    RESULT: (check) => check.result.replace('_', ' '),
    DETAIL: (check) => check.detail,
  });
  const verdict = fields({
    Deterministic: result.deterministic ? 'yes' : 'no',
    'Up to sequence': result.sequence,
    Cause: result.cause,
    'First bad sequence': result.firstBadSequence,
  });
  print(options, result, `${checks}\n\n${verdict}\n\n${result.message}`);
  if (!result.deterministic) process.exitCode = exitCodes.notDeterministic;
}

export async function remove(log: string, name: string, options: ClientOptions & { yes?: boolean }) {
  const view = await viewOf(log, name, options);
  await confirm(options, async () => `Delete the view ${name} of the log ${(await view.stats()).logName}?`);
  await view.delete();
  print(options, success, `Deleted the view ${name}.`);
}

/** A guest's line may hold more lines, and none of them may pass for another event's. */
export const describeOutput = (lines: OutputLine[]) =>
  lines
    .flatMap(({ sequence, stream, text }) =>
      text.split('\n').map((line) => `${sequence}\t${stream}\t${oneLine(line)}`),
    )
    .join('\n');

function statusOf({ leaderStatus, failedSequence }: VersionStats): string {
  if (leaderStatus === 'failed' && failedSequence) return `failed at ${failedSequence}`;
  return leaderStatus?.replace('_', ' ') ?? 'no leader';
}
