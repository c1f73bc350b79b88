import type { Grant, Quota } from './records.js';

/** Callers write roles and quotas as maps, and records hold them as lists. */

export function toRoleMap(grants: Grant[]): Record<string, string> {
  return Object.fromEntries(grants.map(({ group, role }) => [group, role]));
}

/** Sorted, so that equal maps are equal lists. */
export function toGrants(roles: Record<string, string>): Grant[] {
  return Object.keys(roles)
    .sort()
    .map((group) => ({ group, role: roles[group] as string }));
}

export const toQuotaMap = (quotas: Quota[]): Record<string, number> =>
  Object.fromEntries(quotas.map(({ name, limit }) => [name, limit]));

/** Sorted, so that equal maps are equal lists. */
export const toQuotas = (map: Record<string, number>): Quota[] =>
  Object.keys(map)
    .sort()
    .map((name) => ({ name, limit: map[name] as number }));
