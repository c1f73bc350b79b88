import { type Grant, type HeldGrant, LOCAL, type Quota } from './records.js';

/** Callers write roles and quotas as maps, and records hold them as lists. */

/** Sorted, so that equal maps are equal lists. */
export function toGrants(roles: Record<string, string>): Grant[] {
  return Object.keys(roles)
    .sort()
    .map((group) => ({ group, role: roles[group] as string }));
}

export const localGrant = ({ group, role }: Grant, expiresAt = 0): HeldGrant => ({
  group,
  role,
  source: LOCAL,
  expiresAt,
});

export const toLocalGrants = (roles: Record<string, string>): HeldGrant[] =>
  toGrants(roles).map((grant) => localGrant(grant));

const order = (a: string, b: string): number => (a < b ? -1 : Number(a > b));

export const sortedGrants = (grants: HeldGrant[]): HeldGrant[] =>
  grants.toSorted((a, b) => order(a.group, b.group) || order(a.role, b.role) || order(a.source, b.source));

export const toQuotaMap = (quotas: Quota[]): Record<string, number> =>
  Object.fromEntries(quotas.map(({ name, limit }) => [name, limit]));

/** Sorted, so that equal maps are equal lists. */
export const toQuotas = (map: Record<string, number>): Quota[] =>
  Object.keys(map)
    .sort()
    .map((name) => ({ name, limit: map[name] as number }));
