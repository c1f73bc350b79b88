import { quote, ServiceError } from '../model/errors.js';
import { lineage, type World } from '../policy/world.js';
import type { Group, Quota } from '../model/records.js';

export const toQuotaMap = (quotas: Quota[]): Record<string, number> =>
  Object.fromEntries(quotas.map(({ name, limit }) => [name, limit]));

/** Sorted, so that equal maps are equal lists. */
export const toQuotas = (map: Record<string, number>): Quota[] =>
  Object.keys(map)
    .sort()
    .map((name) => ({ name, limit: map[name] as number }));

/** The lowest of each quota on the way to the top, so lowering one binds every group below at once. */
export function effectiveQuotas(world: World, group: Group): Record<string, number> {
  const lowest = new Map<string, number>();
  for (const { quotas } of [group, ...lineage(world, group.parent)]) {
    for (const { name, limit } of quotas) lowest.set(name, Math.min(limit, lowest.get(name) ?? Infinity));
  }
  return Object.fromEntries(lowest);
}

export function assertQuotasFit(world: World, group: Group): void {
  for (const ancestor of lineage(world, group.parent)) {
    for (const { name, limit } of ancestor.quotas) {
      if (group.quotas.some((quota) => quota.name === name && quota.limit > limit)) {
        throw new ServiceError(
          'QUOTA_ABOVE_ANCESTOR',
          `quotas: ${quote(name)} must not exceed ${limit}, the quota of group ${quote(ancestor.name)} above.`,
        );
      }
    }
  }
}
