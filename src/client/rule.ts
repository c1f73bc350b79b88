import { status } from '@grpc/grpc-js';
import type { Client } from './client.js';
import { GatehouseError } from './error.js';
import type { RequestOf } from './methods.js';
import { withKnownKeys } from './request.js';

/** What the guards share: a rule, and the decision on one request. */

/** What an `owners` function returns for an object that does not exist. The guard answers NOT_FOUND or 404. */
export const NOT_FOUND: unique symbol = Symbol('not found');

type Found = string[] | typeof NOT_FOUND;
type Owners<Request> = string[] | ((request: Request) => Found | Promise<Found>);

/** What a caller must be allowed to do. Owners are fixed, or worked out from the request. */
export interface Rule<Request> {
  action: string;
  owners: Owners<Request>;
  newOwners?: Owners<Request>;
  anyOwner?: boolean;
}

/** A rule, or `signed-in` for anyone with a live token. */
export type Demand<Request> = Rule<Request> | 'signed-in';

export interface GuardOptions {
  /**
   * Told why a call could not be decided. The caller is refused either way, and learns nothing of it. Without it,
   * the cause goes to standard error, at most once in ten seconds.
   */
  onError?: (error: unknown) => void;
}

export const REFUSALS = {
  unknown: { code: status.UNAUTHENTICATED, http: 401, details: 'A live token is required.' },
  denied: { code: status.PERMISSION_DENIED, http: 403, details: 'This is not allowed.' },
  missing: { code: status.NOT_FOUND, http: 404, details: 'There is no such object.' },
  broken: {
    code: status.INTERNAL,
    http: 500,
    details: 'Access could not be checked. The log has the cause.',
  },
  undecided: {
    code: status.UNAVAILABLE,
    http: 503,
    details: 'Access could not be checked. Try again shortly.',
  },
};

type Refusal = (typeof REFUSALS)[keyof typeof REFUSALS];

const PASSING = [status.UNAVAILABLE, status.DEADLINE_EXCEEDED, status.RESOURCE_EXHAUSTED, status.CANCELLED];

/** Throws for a misspelt key when the guard is made, since a list that is dropped would let callers in. */
export function checkedRule<D extends Demand<never> | 'public'>(rule: D): D {
  if (rule === 'public' || rule === 'signed-in') return rule;
  return withKnownKeys(rule, ['action', 'owners', 'newOwners', 'anyOwner'], 'A rule') as object as D;
}

export const readsRequest = (rule: Demand<never> | 'public' | undefined): boolean =>
  typeof rule === 'object' && [rule.owners, rule.newOwners].some((owners) => typeof owners === 'function');

/** Never rejects, and returns a name only if Gatehouse said yes. */
export async function decide<Request>(
  client: Pick<Client, 'check'>,
  rule: Demand<Request>,
  request: Request,
  header: (name: string) => unknown,
  { onError = logNowAndThen }: GuardOptions,
): Promise<string | Refusal> {
  const subject = tokenIn(header);
  if (!subject.token) return REFUSALS.unknown;
  const ask = async (question: RequestOf<'check'>) => {
    const { allowed, username } = await client.check({ ...subject, ...question });
    return allowed ? username : username ? REFUSALS.denied : REFUSALS.unknown;
  };
  const resolve = async (owners: Owners<Request> = []) => {
    const groups: unknown = typeof owners === 'function' ? await owners(request) : owners;
    if (groups === NOT_FOUND || (Array.isArray(groups) && groups.every((group) => typeof group === 'string')))
      return groups;
    throw new TypeError('The owners of a rule must be an array of group names, or NOT_FOUND.');
  };
  try {
    if (rule === 'signed-in') return await ask({ signedIn: true });
    // A stranger must not make the backend look anything up, nor learn what exists.
    const signedIn = readsRequest(rule) ? await ask({ signedIn: true }) : '';
    if (typeof signedIn !== 'string') return signedIn;
    const owners = await resolve(rule.owners);
    const newOwners = owners === NOT_FOUND ? owners : await resolve(rule.newOwners);
    if (owners === NOT_FOUND || newOwners === NOT_FOUND) return REFUSALS.missing;
    return await ask({ action: rule.action, owners, newOwners, anyOwner: rule.anyOwner });
  } catch (error) {
    try {
      onError(error);
    } catch {
      // A logger that fails must not keep the caller from being refused.
    }
    return error instanceof GatehouseError && PASSING.includes(error.code)
      ? REFUSALS.undecided
      : REFUSALS.broken;
  }
}

let loggedAt = -Infinity;

function logNowAndThen(error: unknown): void {
  if (performance.now() - loggedAt < 10_000) return;
  loggedAt = performance.now();
  const ownToken = error instanceof GatehouseError && error.code === status.UNAUTHENTICATED;
  console.error(
    `gatehouse: a guard could not decide${ownToken ? ", since the backend's own credentials are refused" : ''}.`,
    error,
  );
}

export function tokenIn(header: (name: string) => unknown): { token: string; tokenId?: string } {
  const [direct, authorization] = [header('x-auth-token'), header('authorization')];
  if (direct && typeof direct === 'string') return { token: direct };
  if (typeof authorization === 'string' && /^\S+$/.test(authorization)) return { token: authorization };
  const [, scheme, value = ''] = /^(bearer|basic) +(\S+)$/i.exec(String(authorization)) ?? [];
  if (scheme?.toLowerCase() !== 'basic') return { token: value };
  const [, tokenId, token = ''] = /^([^:\uFEFF]*):(.*)$/s.exec(Buffer.from(value, 'base64').toString()) ?? [];
  return { token, tokenId };
}
