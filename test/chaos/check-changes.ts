/** The checker's rules for trimming, replacing and deleting. */
import type { Evidence, Findings } from './evidence.ts';
import { mayHaveActed, ofType, succeeded, wasAbandoned, type Operation } from './history.ts';

/** A statement that a cut holds back can reach Postgres this long after its request has failed. */
const lateEffectMs = 7_000;

export function* checkTrims({ operations, final }: Evidence): Findings {
  const trims = ofType(operations, 'trim').filter(({ reply }) => mayHaveActed(reply));
  const appends = ofType(operations, 'append');
  /** The furthest that trims and retention may have come by a time. */
  function allowedBy(timeMs: number): number {
    const begun = ({ startMs }: Operation) => startMs < timeMs;
    const ends = appends.filter(begun).map(({ request }) => (request.expected ?? 0) + request.bodies.length);
    const retained = Math.max(0, ...ends) + 1 - (final?.maxEvents ?? Infinity);
    return Math.max(1, retained, ...trims.filter(begun).map(({ request }) => request.before));
  }

  for (const operation of operations) {
    const { request, reply, endMs } = operation;
    const first = reply.firstSequence;
    if (first === undefined) continue;
    if (first > allowedBy(endMs)) yield ['trimmed too much', `${allowedBy(endMs)} must stay`, operation];
    if (request.type === 'read' && request.from >= first)
      yield ['trimmed too much', 'it was refused events that are kept', operation];
    const promised = request.type === 'trim' ? Math.max(first, request.before) : first;
    if (final && final.firstSequence < promised)
      yield ['trim undone', `the log starts at ${final.firstSequence}`, operation];
  }
  if (final && final.firstSequence > allowedBy(Infinity))
    yield [
      'trimmed too much',
      `${allowedBy(Infinity)} must stay, but the log starts at`,
      final.firstSequence,
    ];
}

export function* checkVersions({ operations, final }: Evidence): Findings {
  if (final?.version === undefined) return;
  const changes = ofType(operations, 'replace', 'rollback');
  const last = changes.findLast(succeeded);
  const mayComeLater = ({ reply, endMs }: Operation) =>
    reply.status !== 200 &&
    mayHaveActed(reply) &&
    (wasAbandoned(reply) || endMs + lateEffectMs > (last?.startMs ?? -Infinity));
  if (final.version !== (last?.reply.version ?? 1) && !changes.some(mayComeLater))
    yield ['wrong version', `version ${final.version} answers, though the last change was`, last];

  const maker = ofType(operations, 'replace').findLast(({ reply }) => reply.version === final.version);
  const edition = final.version === 1 ? 1 : maker?.request.edition;
  if (edition !== undefined && final.edition !== edition)
    yield ['wrong version', `version ${final.version} answers as edition ${final.edition}`, maker];
}

export function* checkDeletions({ operations }: Evidence): Findings {
  const deletedAtMs = ofType(operations, 'delete').find(succeeded)?.endMs ?? Infinity;
  for (const operation of operations) {
    const { request, reply, startMs } = operation;
    const outlives = request.type === 'seek deleted' || (request.type === 'append' && startMs > deletedAtMs);
    if (outlives && reply.status === 200) yield ['undeleted', 'the log had been deleted', operation];
    if (isMissing(operation) && !mayBeGone(operations, operation))
      yield ['vanished', 'nobody had deleted it', operation];
  }
}

const isMissing = ({ request, reply }: Operation) =>
  ['log_not_found', 'view_not_found'].includes(reply.code!) && !request.type.startsWith('seek');

/** A deletion had begun, and no deploy had undone it. The request for a deletion excuses its own 404. */
function mayBeGone(operations: Operation[], { reply, startMs, endMs }: Operation): boolean {
  if (ofType(operations, 'delete').some((deletion) => deletion.startMs < endMs)) return true;
  const deploys = ofType(operations, 'deploy').filter(
    (deploy) => succeeded(deploy) && deploy.endMs < startMs,
  );
  const stands = (deletion: Operation) =>
    deletion.startMs < endMs && deploys.every((deploy) => deploy.startMs < deletion.endMs);
  return reply.code === 'view_not_found' && ofType(operations, 'delete view').some(stands);
}
