import { collectors, metrics } from '../common/metrics.ts';
import type { Service } from '../common/service.ts';
import type { Leader } from './leader.ts';
import type { Sandboxes } from './sandboxes.ts';

/** The workers of this process. They share one set of gauges. */
const workers = new Map<Map<string, Leader>, Sandboxes>();

collectors.add(() => {
  if (workers.size === 0) return;
  const counts = { loaded: 0, asleep: 0, paused: 0, failed: 0, troubled: 0 };
  metrics.viewLag.reset();
  metrics.viewMemory.set([...workers.values()].reduce((bytes, { memoryBytes }) => bytes + memoryBytes, 0));
  for (const { tenure, lag, trouble } of [...workers.keys()].flatMap((leaders) => [...leaders.values()])) {
    const { failure, paused, spec } = tenure.record;
    const state = failure
      ? 'failed'
      : paused
        ? 'paused'
        : trouble
          ? 'troubled'
          : lag === undefined
            ? 'asleep'
            : 'loaded';
    counts[state]++;
    if (state === 'loaded') metrics.viewLag.set({ tenant: spec.log.tenantId, view: tenure.versionId }, lag!);
  }
  for (const [state, count] of Object.entries(counts)) metrics.views.set({ state }, count);
});

export function reportViews(leaders: Map<string, Leader>, sandboxes: Sandboxes): Service {
  workers.set(leaders, sandboxes);
  return { stop: () => void workers.delete(leaders) };
}
