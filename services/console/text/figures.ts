/** Numbers and times, as people read them. */
export const count = (value: number) => value.toLocaleString('en', { maximumFractionDigits: 2 });

export const counted = (value: number, noun: string) => `${count(value)} ${noun}${value === 1 ? '' : 's'}`;

export const compact = (value: number) =>
  value.toLocaleString('en', { notation: 'compact', maximumSignificantDigits: 3 });

export function size(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(bytes || 1) / 10), 4);
  return `${count(+(bytes / 1024 ** power).toFixed(1))} ${['B', 'KiB', 'MiB', 'GiB', 'TiB'][power]}`;
}

const units = [
  ['day', 86_400],
  ['hour', 3_600],
  ['minute', 60],
  ['second', 1],
] as const;

/** In the largest unit that fits exactly. */
export function duration(secs: number): string {
  const [unit, length] = units.find(([, each]) => secs >= each && secs % each === 0) ?? units[3];
  return counted(secs / length, unit);
}

/** In the browser's time zone, as `2030-01-31T23:59:59.000`. */
export const localTime = (ms: number) =>
  new Date(ms - new Date(ms).getTimezoneOffset() * 60_000).toISOString().slice(0, -1);

export const moment = (ms: number) => localTime(ms).replace('T', ' ');

export const clock = (ms: number) => localTime(ms).slice(11, 19);

export const date = (epochSecs: number) =>
  new Date(epochSecs * 1000).toLocaleString('en', {
    dateStyle: 'medium',
    timeStyle: 'short',
    hourCycle: 'h23',
  });
