/** The types of the events that retention has freed from `firstSequence` up to, but not including, `nextSequence`. */
export interface FreedTypes {
  firstSequence: number;
  nextSequence: number;
  /** Oldest first. */
  types: [type: string, lastSequence: number][];
}
