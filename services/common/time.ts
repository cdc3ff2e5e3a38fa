const isoTime = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+ -]\d\d:?\d\d)?)?$/i;

/** Epoch ms for an ISO 8601 date or time, which is UTC unless it says otherwise. Undefined if it is none. */
export function parseIsoTime(text: string): number | undefined {
  const [, date = '', time = '00:00', zone = 'Z'] = isoTime.exec(text) ?? [];
  // A "+" that was not escaped in a URL arrives as a space.
  const ms = Date.parse(`${date}T${time}${zone.replace(' ', '+')}`);
  // `Date` would take the 31st of February for a day in March.
  return !Number.isNaN(ms) && new Date(date).toISOString().startsWith(date) ? ms : undefined;
}
