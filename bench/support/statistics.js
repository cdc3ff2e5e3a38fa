export function percentile(values, share) {
  const sorted = Float64Array.from(values).sort();
  return sorted[Math.min(sorted.length - 1, Math.floor(share * sorted.length))];
}

export const median = (values) => percentile(values, 0.5);

/** Three significant digits. */
export const round = (value) =>
  Number(value.toPrecision(3)).toLocaleString('en-US', { maximumFractionDigits: 4 });

/** The median of some rounds, with their lowest and highest. */
export const spread = (values, unit = '') =>
  `${round(median(values))}${unit} (${round(Math.min(...values))}–${round(Math.max(...values))})`;

/** The ratio of two series, round by round, so that a drift of the machine cancels out. */
export const ratios = (ours, theirs) => ours.map((value, index) => value / theirs[index]);

/** A table's cell for one measurement or for several rounds. */
export const measured = (values, unit = '×') =>
  values.length > 1 ? spread(values, unit) : round(values[0]) + unit;

export const table = (head, rows) =>
  [head, head.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`).join('\n');
