import { quote } from '../model/errors.js';
import { type HeldGrant, LOCAL, type Token, type User } from '../model/records.js';
import { changedGrants, coveringGrants } from './grants.js';
import { outlasts } from './tokens.js';
import { ALLOWED, deny, type Verdict } from './verdict.js';
import type { World } from './world.js';

/** What `locked` and `immutable` forbid. They guard against slips, so whatever only takes access away goes through. */

export function mustBeUnlocked(record: User | Token): Verdict {
  const [what, instead] =
    'kind' in record
      ? ['The token', `To revoke it all the same, call EndToken: DELETE /tokens/${record.id}.`]
      : [`User ${quote(record.name)}`, 'They can be disabled.'];
  return record.locked
    ? deny('LOCKED', `${what} is locked, and cannot be deleted until _sis.locked is cleared. ${instead}`)
    : ALLOWED;
}

const immutable = (what: string): Verdict =>
  deny('IMMUTABLE', `${what} is immutable, and cannot be changed until _sis.immutable is cleared.`);

const differ = <R>(before: R, after: R, ...fields: (keyof R)[]): boolean =>
  fields.some((field) => JSON.stringify(before[field]) !== JSON.stringify(after[field]));

const renews = (is: HeldGrant, was: HeldGrant): boolean => is.source !== LOCAL && is.source === was.source;

/** A new password is let through, since it is how a stolen one is revoked. */
export function mayChangeMarkedUser(world: World, before: User, after: User): Verdict {
  if (!before.immutable || !after.immutable) return ALLOWED;
  const gains = changedGrants(world, before.roles, after.roles).some(
    ({ after: is }) =>
      is &&
      !coveringGrants(world, before, is).some(
        (was) => renews(is, was) || !outlasts(is.expiresAt, was.expiresAt),
      ),
  );
  const changed =
    gains ||
    (after.superUser && !before.superUser) ||
    (before.disabled && !after.disabled) ||
    after.certificates.some((certificate) => !before.certificates.includes(certificate)) ||
    differ(before, after, 'name', 'email', 'realName', 'verified', 'parentGroup', 'tags', 'locked');
  return changed ? immutable(`User ${quote(before.name)}`) : ALLOWED;
}

export function mayChangeMarkedToken(before: Token, after: Token): Verdict {
  const changed =
    differ(before, after, 'desc', 'tags', 'locked') || outlasts(after.expiresAt, before.expiresAt);
  return before.immutable && after.immutable && changed ? immutable('The token') : ALLOWED;
}
