// `chain` with the same snapshots, whose answers show that they are the second edition's.
import { machine as first } from './chain.ts';

export const machine = {
  ...first,
  query() {
    const state = JSON.parse(new TextDecoder().decode(first.query()));
    return new TextEncoder().encode(JSON.stringify({ ...state, edition: 2 }));
  },
};
