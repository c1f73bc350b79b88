import { type Calls, ROUTES } from '../../../gen/rest.js';
import { readAgain, signedOut } from './state.js';

/** A refusal, in the server's own words. */
export class Refusal extends Error {
  constructor(
    readonly reason: string,
    message: string,
  ) {
    super(message);
  }
}

export interface CallOptions {
  signal?: AbortSignal;
  /** Return only once nothing can answer from before this write. */
  settle?: boolean;
}

export type Page<T> = T[] & { total: number };

type Api = { [K in keyof Calls]: (request?: Calls[K][0], options?: CallOptions) => Promise<Calls[K][1]> };

async function call(
  name: keyof Calls,
  request: object = {},
  { signal, settle }: CallOptions = {},
): Promise<unknown> {
  const [method, template, bodyField, isWrite] = ROUTES[name];
  const fields = new Map<string, unknown>(Object.entries(request).filter(([, value]) => value !== undefined));
  const take = (field: string) => [fields.get(field), fields.delete(field)][0];
  // Relative, so that it works under a proxy's sub-path.
  const url = new URL(
    `..${template.replace(/\{(\w+)\}/g, (_, field: string) => encodeURIComponent(take(field) as string))}`,
    location.href,
  );
  const body = bodyField === '*' ? Object.fromEntries(fields) : bodyField ? take(bodyField) : undefined;
  if (bodyField !== '*') for (const [field, value] of fields) url.searchParams.set(field, value as string);
  // The server takes the cookie only with this header, which no other origin can send.
  const headers = { 'x-gatehouse-console': '1', ...(settle && { 'x-gatehouse-settle': 'true' }) };
  const response = await fetch(url, { method, headers, body: JSON.stringify(body), signal }).catch(
    () => undefined,
  );
  const json = (await response?.json().catch(() => undefined)) as
    { reason?: string; error?: string } | undefined;
  if (!response || !json)
    throw new Refusal('UNREACHABLE', 'Gatehouse cannot be reached. Check your connection, and try again.');
  if (!response.ok) {
    const { reason = '', error = `The server answered ${response.status}.` } = json;
    if (['NO_CREDENTIALS', 'INVALID_TOKEN'].includes(reason)) signedOut.set(true);
    throw new Refusal(reason, error);
  }
  if (isWrite) readAgain();
  return Array.isArray(json)
    ? Object.assign(json, { total: Number(response.headers.get('x-total-count')) })
    : json;
}

/** One function for each RPC. */
export const api = Object.fromEntries(
  (Object.keys(ROUTES) as (keyof Calls)[]).map((name) => [
    name,
    (request?: object, options?: CallOptions) => call(name, request, options),
  ]),
) as Api;

/** A filter of which all parts must hold. Those that are false or empty are left out. */
export function allOf(...parts: (object | false | '' | undefined)[]): string | undefined {
  const given = parts.filter(Boolean);
  return given.length > 0 ? JSON.stringify({ $and: given }) : undefined;
}

/** Finds text in any of these fields. The server matches case, so the usual spellings are each asked for. */
export function containing(text: string, ...fields: string[]): object | undefined {
  const lower = text.trim().toLowerCase();
  const spellings = new Set([
    text.trim(),
    lower,
    lower.replace(/^./u, (first) => first.toUpperCase()),
    lower.replace(/(^|\s)\p{L}/gu, (first) => first.toUpperCase()),
  ]);
  const tests = [...spellings].map((each) => ({ $regex: each.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&') }));
  return lower ? { $or: fields.flatMap((field) => tests.map((test) => ({ [field]: test }))) } : undefined;
}
