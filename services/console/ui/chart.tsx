import { useState } from 'preact/hooks';
import { clock, compact } from '../text/figures.ts';

export interface Point {
  atMs: number;
  value: number;
}

interface ChartProps {
  /** Oldest first. Fewer than `slots` leave the left empty. */
  points: Point[];
  slots: number;
  /** What follows a value. */
  unit: string;
  /** What to say when all values are 0. */
  calm: string;
  /** What the left edge stands for. */
  start: string;
}

/** Bars over time, up to now. */
export function Chart({ points, slots, unit, calm, start }: ChartProps) {
  const [pointed, point] = useState<number>();
  const peak = Math.max(0, ...points.map(({ value }) => value));
  const bars = Array.from(
    { length: slots },
    (_, slot): Point | undefined => points[slot - slots + points.length],
  );
  const chosen = pointed === undefined ? undefined : bars[pointed];
  const summary = `Peak ${compact(peak)} ${unit}`;
  return (
    <div class="chart">
      <div
        class="bars"
        role="img"
        aria-label={`${summary} since ${start}`}
        onPointerLeave={() => point(undefined)}
      >
        {peak === 0 && <p>{points.length > 0 ? calm : 'Loading…'}</p>}
        {bars.map((bar, slot) => (
          <div onPointerEnter={() => point(slot)}>
            <div
              class={!bar ? 'unknown' : bar.value > 0 ? 'some' : 'none'}
              style={{ height: `${(100 * (bar?.value ?? 0)) / (peak || 1)}%` }}
            />
          </div>
        ))}
      </div>
      <div class="axis" aria-hidden="true">
        <span>{start}</span>
        <b>{chosen ? `${clock(chosen.atMs)} · ${compact(chosen.value)} ${unit}` : peak > 0 && summary}</b>
        <span>now</span>
      </div>
    </div>
  );
}
