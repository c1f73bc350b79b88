import { isUtf8 } from 'node:buffer';
import { ServiceError } from '../../model/errors.js';
import { formDecoded } from '../../model/percent.js';
import type { Presented } from '../../policy/tokens.js';
import { hashSecret } from './secret.js';

export interface Pair {
  name: string;
  password: string;
}

interface Headers {
  header(name: string): string | undefined;
  cookieToken?(): Presented | undefined;
}

/** The token that a call carries, if any. `x-auth-token` comes first, since a proxy may add the other header. */
export function presentedToken(headers: Headers): Presented | undefined {
  const secret = headers.header('x-auth-token') || authorization(headers, 'bearer') || bareToken(headers);
  if (secret) return { hash: hashSecret(secret) };
  const basic = basicCredentials(headers);
  // An OAuth client encodes both parts as in a form, which shows in the id's underscore.
  const pair = basic?.name.includes('%') ? (asOAuthClient(basic) ?? basic) : basic;
  return pair ? presentedPair(pair.name, pair.password) : headers.cookieToken?.();
}

export const presentedPair = (id: string, secret: string): Presented => ({ id, hash: hashSecret(secret) });

/** Basic credentials as RFC 6749 has them read, if they can be and that makes a difference. */
export function asOAuthClient(basic: Pair): Pair | undefined {
  const [name, password] = [formDecoded(basic.name), formDecoded(basic.password)];
  if (name === undefined || password === undefined) return undefined;
  return name === basic.name && password === basic.password ? undefined : { name, password };
}

export function basicCredentials(headers: Headers): Pair | undefined {
  const encoded = authorization(headers, 'basic');
  if (encoded === undefined) return undefined;
  const bytes = Buffer.from(/^[A-Za-z0-9+/]+={0,2}$/.test(encoded) ? encoded : '', 'base64');
  // Some clients, Python's requests among them, still encode these as Latin-1.
  const pair = splitPair(bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1'));
  if (!pair) throw new ServiceError('NO_CREDENTIALS', 'Basic credentials must be "name:password" in base64.');
  return pair;
}

/** Splits at the first colon, since a password may hold more. */
export function splitPair(text: string): Pair | undefined {
  const colon = text.indexOf(':');
  return colon < 0 ? undefined : { name: text.slice(0, colon), password: text.slice(colon + 1) };
}

/** Fledge's clients name no scheme. */
const bareToken = (headers: Headers): string | undefined =>
  /^(?!basic$|bearer$)\S+$/i.exec(headers.header('authorization') ?? '')?.[0];

function authorization(headers: Headers, scheme: string): string | undefined {
  const value = headers.header('authorization');
  const prefix = value?.slice(0, scheme.length + 1).toLowerCase();
  return prefix === `${scheme} ` ? value?.slice(prefix.length).trim() : undefined;
}
