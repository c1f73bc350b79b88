import type { Grant } from '../model/records.js';
import { type Subject, basisFor, isSuper } from './actions.js';
import { ALL, type Rights } from './world.js';

export interface Question {
  action: string;
  owners: string[];
  newOwners: string[];
  anyOwner: boolean;
}

export interface Decision {
  allowed: boolean;
  /** If allowed: each owner that counted, with the user's grant for it. A super user needs none. */
  grants: { owner: string; grant: Grant }[];
  /** If denied: the owners that stand in the way. */
  missing: string[];
}

/** May the subject do the action to an object with these owners? */
export function decide(world: Rights, subject: Subject, question: Question): Decision {
  if (isSuper(subject)) return { allowed: true, grants: [], missing: [] };
  const decision: Decision = { allowed: question.owners.length > 0, grants: [], missing: [] };
  if (!decision.allowed) return decision;
  weigh(world, subject, question, question.owners, decision);
  weigh(world, subject, question, question.newOwners, decision);
  decision.allowed = decision.missing.length === 0;
  return decision;
}

function weigh(
  world: Rights,
  subject: Subject,
  { action, anyOwner }: Question,
  owners: string[],
  { grants, missing }: Decision,
): void {
  const missingBefore = missing.length;
  for (const owner of owners) {
    const basis = owner === ALL ? undefined : basisFor(world, subject, action, owner);
    if (!basis) {
      if (!missing.includes(owner)) missing.push(owner);
      continue;
    }
    if (basis !== 'super user') grants.push({ owner, grant: basis });
    if (anyOwner) {
      // One is enough, so the ones before it in this list are not in the way.
      missing.length = missingBefore;
      return;
    }
  }
}
