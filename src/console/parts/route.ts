import { Shared } from '../server/state.js';

/** A view's address is after the `#`, so that it can be shared and needs nothing of a proxy. */

export interface Route {
  path: string[];
  query: Record<string, string | undefined>;
}

type Query = Record<string, string | number | false | undefined>;

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function parse(): Route {
  const [path = '', query] = location.hash.replace(/^#\/?/, '').split('?');
  return { path: path.split('/').map(decoded), query: Object.fromEntries(new URLSearchParams(query)) };
}

export const route = new Shared(parse());
addEventListener('hashchange', () => route.set(parse()));

export function to(path: string[], query: Query = {}): string {
  const given = new URLSearchParams(
    Object.entries(query).flatMap(([key, value]) => (value ? [[key, String(value)]] : [])),
  ).toString();
  return `#/${path.map(encodeURIComponent).join('/')}${given && '?'}${given}`;
}

export const go = (address: string): void => void (location.hash = address);

/** Changes the view's filters, and so goes back to its first page. */
export function setQuery(changes: Query): void {
  const { path, query } = route.value;
  history.replaceState(null, '', to(path, { ...query, page: undefined, ...changes }));
  route.set(parse());
}
