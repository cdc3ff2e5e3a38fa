/** Totals of the flights in vega-datasets. */
import { defineView, type Event } from 'viewfold/view';

export default defineView({
  initial: { count: 0, delay: 0, distance: 0 },

  apply(totals, { text }: Event) {
    const { delay, distance } = JSON.parse(text) as { delay: number; distance: number };
    totals.count++;
    totals.delay += delay;
    totals.distance += distance;
  },

  query: (totals) => totals,
});
