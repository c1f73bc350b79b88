import { quote, ServiceError } from '../model/errors.js';
import type { Group } from '../model/records.js';
import { lineage, type World } from '../policy/world.js';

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
