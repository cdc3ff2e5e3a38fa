/** A page's address is the URL's fragment, so that tenants' names and queries reach no server's log. */
export type Params = Record<string, string | number | undefined>;

export interface Address {
  path: string[];
  params: Record<string, string | undefined>;
}

export function queryString(params: Params): string {
  const given = Object.entries(params).filter(([, value]) => value !== undefined && value !== '');
  return given.length > 0 ? `?${new URLSearchParams(given as [string, string][]).toString()}` : '';
}

export const pathOf = (path: string[]) => `/${path.map(encodeURIComponent).join('/')}`;

export const hrefOf = (path: string[], params: Params = {}) => `#${pathOf(path)}${queryString(params)}`;

export function parseAddress(hash: string): Address {
  const [, path = '', query] = /^#?([^?]*)(.*)$/s.exec(hash)!;
  return {
    path: path.split('/').filter(Boolean).map(decoded),
    params: Object.fromEntries(new URLSearchParams(query)),
  };
}

function decoded(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

export const wholeIn = (text: string | undefined) => (text && /^\d{1,15}$/.test(text) ? +text : undefined);

/** The items of a list with commas, or undefined if there are none. */
export const listIn = (text = '') => text.match(/[^\s,]+/g) ?? undefined;
