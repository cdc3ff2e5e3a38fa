interface Quake {
  magnitude: number;
  place: string;
}

interface Question {
  region?: string;
  min_magnitude?: number;
  top?: number;
}

const spelledOut = new Map([
  ['CA', 'California'],
  ['NV', 'Nevada'],
  ['MX', 'Mexico'],
]);

let quakes: Quake[] = [];

const encode = (value: unknown) => new TextEncoder().encode(JSON.stringify(value));

/** Gives `undefined` for what is not JSON. An exception in `append` would halt the view. */
function parse(bytes: Uint8Array) {
  try {
    return JSON.parse(new TextDecoder().decode(bytes));
  } catch {
    return undefined;
  }
}

function regionOf({ place }: Quake): string {
  const name = place.split(', ').at(-1)!;
  return spelledOut.get(name) ?? name;
}

function isQuestion(value: unknown): value is Question {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return false;
  const { region = '', min_magnitude = 0, top = 0 } = value as Question;
  return typeof region === 'string' && typeof min_magnitude === 'number' && Number.isInteger(top) && top >= 0;
}

function answer({ region, min_magnitude = -Infinity, top = 5 }: Question) {
  let count = 0;
  let strongest: Quake | null = null;
  const byMagnitude: Record<string, number> = {};
  const byRegion = new Map<string, { region: string; count: number; max_magnitude: number }>();

  for (const quake of quakes) {
    const { magnitude } = quake;
    const name = regionOf(quake);
    if (magnitude < min_magnitude || (region !== undefined && name !== region)) continue;
    count++;
    if (!strongest || magnitude > strongest.magnitude) strongest = quake;
    const floor = Math.floor(magnitude);
    byMagnitude[floor] = (byMagnitude[floor] ?? 0) + 1;
    const row = byRegion.get(name) ?? { region: name, count: 0, max_magnitude: magnitude };
    row.count++;
    row.max_magnitude = Math.max(row.max_magnitude, magnitude);
    byRegion.set(name, row);
  }

  const ranked = [...byRegion.values()].sort((a, b) => b.count - a.count || (a.region < b.region ? -1 : 1));
  return { count, strongest, by_magnitude: byMagnitude, by_region: ranked.slice(0, top) };
}

export const machine = {
  init() {
    quakes = [];
  },

  append(event: Uint8Array) {
    const { mag, place } = parse(event)?.properties ?? {};
    if (Number.isFinite(mag) && typeof place === 'string') quakes.push({ magnitude: mag, place });
  },

  query(input: Uint8Array) {
    const question = input.length === 0 ? {} : parse(input);
    if (isQuestion(question)) return encode(answer(question));
    return encode({
      error: 'Send nothing, or JSON such as {"region": "Alaska", "min_magnitude": 2.5, "top": 5}.',
    });
  },

  snapshot() {
    return encode(quakes);
  },

  restore(snapshot: Uint8Array) {
    quakes = JSON.parse(new TextDecoder().decode(snapshot));
  },
};
