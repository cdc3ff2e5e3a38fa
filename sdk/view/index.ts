/** `viewfold/view`: views in TypeScript, without bytes and snapshots to handle. */

/** The bytes of an event or of a query. Each form is worked out when it is first read. */
export interface Body<Json = unknown> {
  /** Parsed, but not checked against the type. Throws if the bytes are not JSON; undefined if there are none. */
  readonly json: Json;
  /** Decoded as UTF-8. */
  readonly text: string;
  readonly bytes: Uint8Array;
}

/** An event, for as long as `apply` runs. Keep its fields in the state, not the event itself. */
export interface Event<Json = unknown> extends Body<Json> {
  readonly sequence: number;
  /** When it was appended, in milliseconds since 1970. It never decreases. */
  readonly timestamp: number;
  /** Dotted words, such as `order.paid`. */
  readonly type: string | undefined;
  /** The stored headers, such as `traceparent` and `ce-source`. */
  readonly headers: Readonly<Record<string, string | undefined>>;
}

export interface View<State, EventJson = unknown, QueryJson = unknown, Answer = unknown> {
  /**
   * The state before the first event, or a function that makes it. A state may hold primitives, plain objects,
   * arrays, Map, Set, Date, RegExp, ArrayBuffer and typed arrays, shared or in cycles.
   */
  initial: State | (() => State);
  /** Changes the state, or returns the next one. An exception stops the view at this event. */
  apply(state: NoInfer<State>, event: Event<EventJson>): NoInfer<State> | void;
  /** Must not change the state. A Uint8Array is sent as it is, and anything else as JSON. */
  query(state: NoInfer<State>, input: Body<QueryJson>): Answer;
}

/** Export the result as the default of a file, and `viewfold view build` makes a component of it. */
export function defineView<State, EventJson = unknown, QueryJson = unknown, Answer = unknown>(
  view: View<State, EventJson, QueryJson, Answer>,
): View<State, EventJson, QueryJson, Answer> {
  return view;
}
