/** What a leader does next with a view that is loaded. */

export type State =
  /** The instance is of a history that a rebuild has ended. It is dropped. */
  | 'outdated'
  /** The view is saved and unloaded, to make room or because it has been replaced. */
  | 'leaving'
  /** The view is saved, and goes on in a new instance. */
  | 'renewing'
  /** Nobody has needed the view for a while. It is saved and goes to sleep. */
  | 'dozing'
  /** There is nothing to apply until a frame comes or the record changes. */
  | 'waiting'
  /** The instance is copied in memory, as the way back from a failure. */
  | 'copying'
  | 'snapshotting'
  | 'applying';

export interface Facts {
  rebuilt: boolean;
  /** The worker needs its memory, or another version has taken over. */
  unwanted: boolean;
  /** An event is on trial. */
  onTrial: boolean;
  /** The trial needs a new instance at this very sequence. */
  trialNeedsRenewal: boolean;
  bloated: boolean;
  /** False for a while after a snapshot has failed. */
  canSnapshot: boolean;
  savepointDue: boolean;
  snapshotDue: boolean;
  /** The last step found no event, and the leader has not waited since. */
  drained: boolean;
  /** No event has come for `worker.idle_secs`, and no query either. */
  idle: boolean;
}

export function nextState(facts: Facts): State {
  if (facts.rebuilt) return 'outdated';
  if (facts.unwanted) return 'leaving';
  if (facts.onTrial ? facts.trialNeedsRenewal : facts.bloated && facts.canSnapshot) return 'renewing';
  if (facts.savepointDue) return 'copying';
  if (facts.drained) return facts.idle && facts.canSnapshot ? 'dozing' : 'waiting';
  return facts.snapshotDue ? 'snapshotting' : 'applying';
}
