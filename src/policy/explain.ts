import { printable } from '../model/printable.js';
import { type HeldGrant, LOCAL } from '../model/records.js';
import { type Subject, isSuper, may } from './actions.js';
import type { Decision, Question } from './check.js';
import { ALL, type Rights } from './world.js';

/** A reason names this many groups. `missing` has them all. */
const NAMED = 5;

/** Says in words why a question was decided as it was. */
export function explain(world: Rights, subject: Subject, question: Question, decision: Decision): string {
  const { name } = subject.user;
  if (decision.allowed) {
    if (isSuper(subject)) return `${name} is a super user`;
    if (subject.user.superUser) return `${name} is a super user, and the token's scope allows it`;
    const grants = decision.grants.map(
      ({ owner, grant }) =>
        `role ${grant.role} in "${grant.group}"${owner === grant.group ? '' : ` (above "${owner}")`}${termsOf(grant)}`,
    );
    return `${name} has ${summary(grants)}`;
  }
  if (decision.missing.length === 0) return 'the object has no owners, so only a super user may act on it';
  const where = summary(decision.missing.map((group) => `"${printable(group)}"`));
  if (decision.missing.includes(ALL)) return `"${ALL}" owns no object`;
  if (
    subject.sponsors?.length &&
    decision.missing.every((group) => may(world, { ...subject, sponsors: [] }, question.action, group))
  )
    return `the manager who made this token no longer administers ${where}`;
  const action = printable(question.action);
  const unscoped = { user: subject.user, scopes: [] };
  const scopeAlone =
    subject.scopes.length > 0 &&
    decision.missing.every((group) => may(world, unscoped, question.action, group));
  return scopeAlone
    ? `the token's scope does not allow "${action}" in ${where}`
    : `${name} has no role that allows "${action}" in ${where}`;
}

function termsOf({ source = LOCAL, expiresAt }: Partial<HeldGrant>): string {
  return (
    (source === LOCAL ? '' : ` from ${source}`) +
    (expiresAt ? ` until ${new Date(expiresAt).toISOString()}` : '')
  );
}

/** For a caller who may know which groups exist. */
export function unknownOwners(world: Rights, owners: string[]): string {
  const unknown = owners.filter((owner) => !world.group(owner) && owner !== ALL);
  return unknown.length > 0
    ? `; there is no group ${summary([...new Set(unknown)].map((name) => `"${printable(name)}"`))}`
    : '';
}

function summary(items: string[]): string {
  let text = items[0] ?? '';
  for (let i = 1; i < Math.min(items.length, NAMED); i++) text += `, ${items[i]}`;
  return items.length > NAMED ? `${text} and ${items.length - NAMED} more` : text;
}
