export const failureKinds = ['trap', 'timeout', 'stack', 'memory', 'too_large'] as const;
export type FailureKind = (typeof failureKinds)[number];

export const callNames = ['init', 'append', 'query', 'snapshot', 'restore'] as const;
export type CallName = (typeof callNames)[number];

/** A call that went wrong in the guest; the message is for its author. */
export class GuestFailure extends Error {
  constructor(
    readonly kind: FailureKind,
    readonly call: CallName,
    /** The event for `append`, and otherwise the instance's sequence. */
    readonly sequence: number,
    message: string,
    /** False when the guest returned from the call, and so is still usable. */
    readonly fatal = true,
  ) {
    super(message);
  }
}

/** The instance is gone, through no known fault of this call. */
export class InstanceLost extends Error {
  constructor(
    message: string,
    /** True when the child died or was held up; false when an earlier call failed or the instance was closed. */
    readonly crashed: boolean,
    cause?: unknown,
  ) {
    super(message, { cause });
  }
}

/** A call took longer than the views that share its process should wait. It gets its full time elsewhere. */
export class TooSlowToShare extends InstanceLost {
  constructor() {
    super('A call took too long for a shared process.', true);
  }
}
