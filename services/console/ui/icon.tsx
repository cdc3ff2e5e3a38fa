const strokes = {
  logs: 'M3 4h10M3 8h10M3 12h6',
  keys: 'M7.5 8.5 13.5 2.5M11 5l2 2M8 11a3 3 0 1 1-6 0 3 3 0 0 1 6 0',
  usage: 'M3.5 13V8.5M8 13V3M12.5 13V6',
  tenants: 'M2.5 2.5h4v4h-4zM9.5 2.5h4v4h-4zM2.5 9.5h4v4h-4zM9.5 9.5h4v4h-4z',
  workers: 'M4 4h8v8H4zM6.5 1.5V4M9.5 1.5V4M6.5 12v2.5M9.5 12v2.5M1.5 6.5H4M1.5 9.5H4M12 6.5h2.5M12 9.5h2.5',
  view: 'M8 2 2 5.5 8 9l6-3.5zM2 10.5 8 14l6-3.5',
  book: 'M8 4C6.5 3 4 3 2 3v9c2 0 4.5 0 6 1 1.5-1 4-1 6-1V3c-2 0-4.5 0-6 1v9',
  theme: 'M13.5 9.5a5.7 5.7 0 1 1-7-7 5.5 5.5 0 0 0 7 7',
  leave: 'M6 2.5H3v11h3M7 8h7M11 5l3 3-3 3',
  search: 'M10.5 10.5 14 14M11.5 7a4.5 4.5 0 1 1-9 0 4.5 4.5 0 0 1 9 0',
  plus: 'M8 3v10M3 8h10',
  copy: 'M5.5 5.5h8v8h-8zM2.5 10.5v-8h8',
  check: 'm3 8.5 3.5 3.5L13 4.5',
  upload: 'M8 10.5v-8M5 5.5l3-3 3 3M2.5 10.5v3h11v-3',
  download: 'M8 2.5v8M5 7.5l3 3 3-3M2.5 10.5v3h11v-3',
  alert: 'M8 2 1.5 13.5h13zM8 6.5v3M8 11.5v.01',
  back: 'M10 3.5 5.5 8l4.5 4.5',
  next: 'M6 3.5 10.5 8 6 12.5',
};

export type IconName = keyof typeof strokes;

export function Icon({ name }: { name: IconName }) {
  return (
    <svg class="icon" viewBox="0 0 16 16" aria-hidden="true">
      <path d={strokes[name]} />
    </svg>
  );
}
