// A counter that takes about 0.2 s to load. A view has no clock, so it counts iterations.
import { defineView } from 'viewfold/view';

export default defineView({
  initial() {
    for (let left = 10_000_000; left > 0; left--);
    return { count: 0 };
  },
  apply: (state) => void state.count++,
  query: (state) => state,
});
