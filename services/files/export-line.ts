/** The lines that `export` writes. Each has the label, so that any selection of them is an export too. */
import { BadFile, type FileEvent, type Place } from './file-event.ts';

export const exportLabel = { viewfold_export: 1 } as const;

const isText = (value: unknown): value is string => typeof value === 'string' && value.isWellFormed();

export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** Undefined for a value without the label, whatever its other fields are. */
export function exportedEvent(value: unknown, place: Place): FileEvent | undefined {
  if (!isObject(value) || value.viewfold_export === undefined) return undefined;
  const bad = (why: string) => new BadFile(`It is marked as an exported event, but ${why}.`, place);
  if (value.viewfold_export !== exportLabel.viewfold_export) throw bad('of a newer Viewfold');
  const { body, body_base64: base64, type = null, headers = {} } = value;
  if (type !== null && !isText(type)) throw bad('its type is not text');
  if (!isObject(headers) || !Object.entries(headers).flat().every(isText))
    throw bad('its headers are not text');
  const bytes = body === undefined && isText(base64) ? Buffer.from(base64, 'base64') : undefined;
  if (bytes && bytes.toString('base64') !== base64) throw bad('its body_base64 is not base64');
  if (!bytes && !(isText(body) && base64 === undefined))
    throw bad('it needs either body or body_base64, as text');
  const own = Object.keys(headers).length > 0 ? (headers as Record<string, string>) : undefined;
  return { body: bytes ?? (body as string), type: type ?? own?.['ce-type'], headers: own, ...place };
}
