import type { WatchedGrant, WatchedSubject, WatchedUser } from '../../../gen/gatehouse/v1/watch.js';
import { personalOwners, personalRoots } from '../../directory/reach.js';
import type { Grant, HeldGrant, ScopeGrant, User } from '../../model/records.js';
import type { Actor, Principal } from '../../policy/actions.js';
import { lacksFactor } from '../../policy/factors.js';
import type { Holder } from '../../policy/tokens.js';
import { ownerUid, personalGroup } from '../../policy/world.js';
import type { Store } from '../../store/store.js';
import { toDate } from '../messages/time.js';
import { digest } from './feed.js';
import type { Dependencies, Found } from './subjects.js';

/** A subject as a watcher gets it: all that a decision reads, and no hash or other secret. */

const MOST_PERSONAL_GROUPS = 1000;

const NOBODY_FOUND = {
  user: undefined,
  expireTime: undefined,
  scopes: [],
  sponsors: [],
  personalGroups: [],
  allPersonalGroups: true,
  dependsOn: [],
};

/** When a secret stops counting, or 0 for never. */
export function endOf({ token, presented }: Holder): number {
  return token.hashes[0] === presented.hash
    ? token.expiresAt
    : Math.min(token.graceUntil, token.expiresAt || Infinity);
}

export function dependenciesOf(actor: Actor | Holder): number[] {
  if (!('token' in actor)) return [digest('user', actor.user.uid)];
  const { id, uid, parentId, ancestors, sponsors, graceSponsors } = actor.token;
  return [
    digest('token', id),
    ...[...new Set([uid, ...sponsors, ...graceSponsors])].map((each) => digest('user', each)),
    ...[...new Set(parentId ? [parentId, ...ancestors] : ancestors)].map((source) =>
      digest('source', source),
    ),
  ];
}

/** Other users' personal groups are looked for until `scanUntil`, by the monotonic clock. */
export async function toWatched(
  { store, settings }: Pick<Dependencies, 'store' | 'settings'>,
  found: Found,
  scanUntil: number,
): Promise<WatchedSubject> {
  const [actor, refusal] = 'reason' in found ? [found.barred, found.reason] : [found, ''];
  if (!actor) return { ...NOBODY_FOUND, refusal };
  const { user, scopes, sponsors = [] } = actor;
  const holder = 'token' in actor ? actor : undefined;
  const roots = personalRoots(actor);
  const others = roots.length === 0 ? [] : await ownersFor(store, actor, scanUntil);
  const dependsOn = dependenciesOf(actor);
  // A role that gains `administer` makes its holders admins, who must then enrol.
  if (settings.secondFactor === 'admins' && holder && lacksFactor(user, holder.token))
    dependsOn.push(...new Set(user.roles.map(({ role }) => digest('role', role))));
  if (others && roots.length > 0)
    dependsOn.push(
      digest('homes'),
      ...roots.flatMap((root) => ownerUid(root) ?? []).map((uid) => digest('user', uid)),
    );
  return {
    user: toUser(user),
    refusal,
    expireTime: holder && toDate(endOf(holder)),
    scopes: scopes.map(({ grants }) => ({ grants: grants.map(toGrant) })),
    sponsors: sponsors.map(({ uid, user }) =>
      toUser(user ?? { uid, name: '', superUser: false, disabled: true, roles: [] }),
    ),
    personalGroups: [user, ...(others ?? [])].map(personalGroup),
    allPersonalGroups: others !== undefined,
    dependsOn,
  };
}

/** Nothing if there are too many, or time runs out. */
async function ownersFor(store: Store, actor: Actor, until: number): Promise<User[] | undefined> {
  const owners: User[] = [];
  if (performance.now() > until) return undefined;
  for await (const some of personalOwners(store, actor))
    if (owners.push(...some) > MOST_PERSONAL_GROUPS || performance.now() > until) return undefined;
  return owners;
}

const toUser = ({ name, uid, superUser, disabled, roles }: Principal): WatchedUser => ({
  name,
  uid,
  superUser,
  disabled,
  grants: roles.map(toGrant),
});

function toGrant(grant: HeldGrant | ScopeGrant): WatchedGrant {
  const {
    group,
    role,
    source = '',
    expiresAt = 0,
    gid = 0,
    actions = [],
  } = grant as Grant & Partial<HeldGrant & ScopeGrant>;
  return { group, role, source, expireTime: toDate(expiresAt), gid, actions };
}
