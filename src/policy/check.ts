import type { Grant } from '../store/records.js';
import { type Actor, grantFor, isSuper, may } from './actions.js';
import type { World } from './world.js';

export interface Question {
  action: string;
  owners: string[];
  newOwners: string[];
  anyOwner: boolean;
}

export type Decision =
  | {
      allowed: true;
      /** The user's grant for each owner that counted; none for a super user. */ grants: Map<string, Grant>;
    }
  | { allowed: false; missing: string[] };

/** May the subject do the action to an object with these owners? */
export function decide(world: World, subject: Actor, question: Question): Decision {
  const { action, owners, newOwners, anyOwner } = question;
  const grants = new Map<string, Grant>();
  if (isSuper(subject)) return { allowed: true, grants };
  if (owners.length === 0) return { allowed: false, missing: [] };

  const missing = new Set<string>();
  for (const list of [owners, newOwners]) {
    const held = list.filter((group) => may(world, subject, action, group));
    if (!anyOwner || held.length === 0) {
      for (const group of list) if (!held.includes(group)) missing.add(group);
    }
    for (const group of anyOwner ? held.slice(0, 1) : held) {
      const grant = grantFor(world, subject.user, action, group);
      if (grant) grants.set(group, grant);
    }
  }
  return missing.size === 0 ? { allowed: true, grants } : { allowed: false, missing: [...missing] };
}
