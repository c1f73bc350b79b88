/**
 * The access rules once more, as plainly as they can be written and with no thought for speed. It shares
 * no code with the server. Each operation returns whether it is accepted, and if so has been carried out.
 */

/** `other` stands for the actions that no custom role names. */
export const ACTIONS = ['read', 'write', 'administer', 'deploy', 'other'];

export const ALL = '@all';

export class Model {
  roles = {
    reader: ['read'],
    user: ['read', 'write'],
    admin: ACTIONS,
    deployer: ['deploy'],
    steward: ['administer', 'read'],
  };
  /** Name to `{ name, parent }`. A group that is made again is another object. */
  groups = new Map();
  retired = new Set();
  users = new Map();
  tokens = [];
  now = 0;
  /** Stands above the groups, and is not one of them. */
  all = { name: ALL };

  /** A user's `grants` are `{ group, role, ends }`. */
  grantsOf = (user, at = this.now) => user.grants.filter(({ ends }) => at < ends);
  exists = (name) => name === ALL || this.groups.has(name);

  /** For each group, the role with most actions. Among equals a built-in one comes first, and then the alphabet. */
  view(user) {
    const weight = (role) =>
      role === 'admin' ? 99 : this.roles[role].length + (['reader', 'user'].includes(role) ? 0.5 : 0);
    const best = this.grantsOf(user).toSorted(
      (a, b) => weight(a.role) - weight(b.role) || b.role.localeCompare(a.role),
    );
    return Object.fromEntries(best.map(({ group, role }) => [group, role]));
  }

  /** The groups whose roles count in a group, each with whether only `admin` does. */
  sources(name) {
    const owner = [...this.users.values()].find((user) => `@${user.uid}` === name);
    const found = [];
    for (let at = owner ? owner.parent : name; this.groups.has(at); at = this.groups.get(at).parent) {
      found.push({ group: this.groups.get(at), adminOnly: Boolean(owner) });
    }
    return name === ALL || found.length > 0
      ? [...found, { group: this.all, adminOnly: Boolean(owner) }]
      : found;
  }

  userMay(user, action, name, at = this.now) {
    if (user.superUser || name === `@${user.uid}`) return true;
    return this.sources(name).some(({ group, adminOnly }) =>
      this.grantsOf(user, at).some(
        ({ group: held, role }) =>
          held === group.name && this.roles[role].includes(action) && (role === 'admin' || !adminOnly),
      ),
    );
  }

  /** Whether all who may hold a token have a role's actions until a time. */
  lasts({ user, sponsors = [] }, role, name, ends) {
    return [user, ...sponsors].every((each) =>
      this.roles[role].every((action) => this.userMay(each, action, name, Math.min(ends, 1e15) - 1)),
    );
  }

  /** Whether a manager's own grants last as long as a key of the user's, which here never expires, has any use. */
  keepsManaging(by, user) {
    if (this.isSuper(by) || by.user === user) return true;
    const held = [...this.grantsOf(user), ...(user.parent ? [{ group: user.parent, ends: Infinity }] : [])];
    return held.every(({ group, ends }) =>
      [by.user, ...(by.sponsors ?? [])].every((each) =>
        this.userMay(each, 'administer', group, Math.min(ends, 1e15) - 1),
      ),
    );
  }

  scopeMay(scope, action, name) {
    return this.sources(name).some(({ group, adminOnly }) =>
      scope.some(
        (grant) =>
          grant.group === group &&
          grant.actions.includes(action) &&
          this.roles[grant.role].includes(action) &&
          (grant.role === 'admin' || !adminOnly),
      ),
    );
  }

  live(token) {
    return this.tokens.includes(token) && (!token.key || this.live(token.key));
  }

  may(token, action, name) {
    return (
      this.userMay(token.user, action, name) &&
      token.scopes.every((scope) => this.scopeMay(scope, action, name)) &&
      (action !== 'administer' || this.sponsorsMay(token, action, name))
    );
  }

  /** A token's sponsors are the managers who made or rotated it, or an ancestor, for someone else. */
  sponsorsMay({ sponsors = [] }, action, name) {
    return sponsors.every(
      (user) => this.users.has(user.name) && !user.disabled && this.userMay(user, action, name),
    );
  }

  mayBe = (token, user) => user === token.user || Boolean(token.sponsors?.includes(user));

  isSuper = (token) => token.user.superUser && token.scopes.length === 0;
  administers = (token, name) => (name ? this.may(token, 'administer', name) : this.isSuper(token));
  holds = (token, role, name) => this.roles[role].every((action) => this.may(token, action, name));
  handsOn = (token, role, name) =>
    this.holds(token, role, name) &&
    this.roles[role].every((action) => this.sponsorsMay(token, action, name));
  /** Only a super user changes the members of ALL, and nobody else manages them. */
  keeps = (token, name) => this.administers(token, name === ALL ? '' : name);
  mayGrant = (token, role, name, ends = Infinity) =>
    this.keeps(token, name) &&
    this.handsOn(token, role, name) &&
    (!this.roles[role].includes('administer') || this.lasts(token, role, name, ends));

  manages(token, user) {
    const groups = [...Object.keys(this.view(user)), user.parent].filter(Boolean);
    return (
      this.isSuper(token) ||
      (!user.superUser &&
        !user.withSupers &&
        groups.length > 0 &&
        groups.every((name) => this.keeps(token, name)))
    );
  }

  lastSuper(user) {
    const active = [...this.users.values()].filter((other) => other.superUser && !other.disabled);
    return active.length === 1 && active[0] === user;
  }

  end(doomed) {
    this.tokens = this.tokens.filter((token) => !doomed(token));
    this.tokens = this.tokens.filter((token) => this.live(token));
  }

  toScope(pairs) {
    return pairs.map(([name, role]) => ({
      group: name === ALL ? this.all : this.groups.get(name),
      role,
      actions: this.roles[role],
    }));
  }

  createGroup(by, name, parent) {
    if (this.exists(name) || (parent && !this.groups.has(parent)) || !this.administers(by, parent))
      return false;
    if (this.retired.has(name) && !this.isSuper(by)) return false;
    this.groups.set(name, { name, parent });
    return true;
  }

  moveGroup(by, name, parent) {
    const group = this.groups.get(name);
    if (!group || !this.administers(by, name)) return false;
    if (group.parent === parent) return true;
    if (parent && !this.groups.has(parent)) return false;
    if (
      !this.administers(by, group.parent) ||
      !this.administers(by, parent) ||
      !this.handsOn(by, 'admin', name)
    )
      return false;
    const above = this.sources(parent).map((source) => source.group.name);
    const gained = [by.user, ...(by.sponsors ?? [])]
      .flatMap((user) => this.grantsOf(user))
      .filter((grant) => above.includes(grant.group));
    if (above.includes(name) || !gained.every(({ role, ends }) => this.lasts(by, role, name, ends)))
      return false;
    group.parent = parent;
    return true;
  }

  deleteGroup(by, name, force) {
    const group = this.groups.get(name);
    if (!group || !this.administers(by, group.parent)) return false;
    const doomed = [...this.groups.keys()].filter((other) =>
      this.sources(other).some((source) => source.group === group),
    );
    if (doomed.length > 1 && !force) return false;
    for (const gone of doomed) {
      this.groups.delete(gone);
      this.retired.add(gone);
      for (const user of this.users.values()) {
        user.grants = user.grants.filter((grant) => grant.group !== gone);
        if (user.parent === gone) user.parent = group.parent;
      }
    }
    return true;
  }

  createUser(by, user) {
    if (this.users.has(user.name) || !this.manages(by, user)) return false;
    if (!user.grants.every(({ group, role }) => this.mayGrant(by, role, group))) return false;
    if (user.parent && !this.groups.has(user.parent) && !this.view(user)[user.parent]) return false;
    for (const { group } of user.grants) this.createGroup(by, group, '');
    this.users.set(user.name, user);
    return true;
  }

  deleteUser(by, user) {
    if (!user || this.mayBe(by, user) || !this.manages(by, user)) return false;
    this.users.delete(user.name);
    this.end((token) => token.user === user);
    return true;
  }

  mayChangeRole(by, user, name, role, ends) {
    if (this.isSuper(by)) return true;
    return (
      !this.mayBe(by, user) &&
      !user.superUser &&
      (role ? this.mayGrant(by, role, name, ends) : this.keeps(by, name))
    );
  }

  /** Comes before `by` gives the user a role. */
  place(by, user) {
    if (this.isSuper(by)) user.withSupers = false;
    else if (this.grantsOf(user).length === 0 && !this.manages(by, user)) user.withSupers = true;
  }

  /** With `alone`, the role takes the place of the others in the group. */
  give(by, user, grant, alone) {
    const { group, role, ends } = grant;
    if (!this.exists(group) || !this.mayChangeRole(by, user, group, role, ends)) return false;
    this.place(by, user);
    user.grants = [
      ...user.grants.filter((held) => held.group !== group || (!alone && held.role !== role)),
      grant,
    ];
    return true;
  }

  take(by, user, group, role) {
    const gone = this.grantsOf(user).filter((held) => held.group === group && (!role || held.role === role));
    if (gone.length === 0 || !this.mayChangeRole(by, user, group)) return false;
    user.grants = user.grants.filter((held) => !gone.includes(held));
    return true;
  }

  setRoles(by, user, roles) {
    const view = this.view(user);
    const changed = Object.keys({ ...view, ...roles }).filter((name) => view[name] !== roles[name]);
    // A demotion lasts as long as the grants that it takes the place of.
    const endOf = (group) => {
      const above = this.grantsOf(user).filter(
        (held) =>
          held.group === group &&
          (held.role === 'admin' ||
            (roles[group] !== 'admin' &&
              this.roles[roles[group]].every((action) => this.roles[held.role].includes(action)))),
      );
      return above.length > 0 ? Math.max(...above.map(({ ends }) => ends)) : Infinity;
    };
    const added = changed
      .filter((group) => roles[group])
      .map((group) => ({ group, role: roles[group], ends: endOf(group) }));
    const isNew = ({ group, role, ends }) =>
      !this.grantsOf(user).some((held) => held.group === group && held.role === role && held.ends === ends);
    const allowed = (name) => {
      const grant = added.filter(isNew).find(({ group }) => group === name);
      return this.mayChangeRole(by, user, name, grant?.role, grant?.ends);
    };
    if (!changed.every(allowed)) return false;
    for (const name of Object.keys(roles)) this.createGroup(by, name, '');
    this.place(by, user);
    user.grants = [...user.grants.filter(({ group }) => !changed.includes(group)), ...added];
    return true;
  }

  setDisabled(by, user, disabled) {
    if (!user || user.disabled === disabled) return Boolean(user);
    if (this.mayBe(by, user) || !this.manages(by, user)) return false;
    user.disabled = disabled;
    this.end((token) => token.user === user);
    return true;
  }

  setSuper(by, user, superUser) {
    if (!user || user.superUser === superUser) return Boolean(user);
    if (!this.isSuper(by) || this.lastSuper(user)) return false;
    user.superUser = superUser;
    this.end((token) => token.user === user && token.persistent);
    return true;
  }

  setActions(by, role, actions) {
    if (this.isSuper(by)) this.roles[role] = actions;
    return this.isSuper(by);
  }

  /** The limits on a secret that `by` receives for `user`. */
  inherited(by, user) {
    if (user === by.user || this.isSuper(by)) return by.scopes;
    const grants = [
      ...this.grantsOf(by.user).map(({ group, role }) => [group, role]),
      ...by.scopes.flat().map(({ group, role }) => [group.name, role]),
    ];
    const administered = grants.filter(
      ([name, role]) => this.exists(name) && this.administers(by, name) && this.holds(by, role, name),
    );
    return [...by.scopes, this.toScope(administered)];
  }

  /** Adds `token`, narrowed to `asked`. */
  issue(token, asked) {
    if (
      !Object.entries(asked).every(
        ([name, role]) => this.exists(name) && this.holds({ ...token, sponsors: [] }, role, name),
      )
    )
      return false;
    if (Object.keys(asked).length > 0) token.scopes = [...token.scopes, this.toScope(Object.entries(asked))];
    this.tokens.push(token);
    return true;
  }

  /** `line` stands for a token through its refreshes and rotations. */
  descent(by, user, had = { sponsors: [], ancestors: [] }) {
    return {
      sponsors: [...had.sponsors, ...(by.sponsors ?? []), ...(user === by.user ? [] : [by.user])],
      ancestors: [...had.ancestors, ...(this.current(by).ancestors ?? []), by.line],
    };
  }

  /** The newest secret of a token. One before it may be in its grace period. */
  current = (token) => this.tokens.findLast(({ line }) => line === token.line);

  createToken(by, user, asked) {
    if (!user || user.superUser || user.disabled || !(user === by.user || this.manages(by, user)))
      return false;
    if (!this.keepsManaging(by, user)) return false;
    return this.issue(
      { user, persistent: true, scopes: this.inherited(by, user), line: {}, ...this.descent(by, user) },
      asked,
    );
  }

  exchange(key, asked) {
    return (
      key.persistent === true &&
      this.issue(
        {
          user: key.user,
          key,
          scopes: key.scopes,
          sponsors: key.sponsors,
          line: {},
          ancestors: [...this.current(key).ancestors, key.line],
        },
        asked,
      )
    );
  }

  refresh(token) {
    if (token.persistent) return false;
    this.end((other) => other === token);
    return this.issue({ ...token }, {});
  }

  narrowEnough(by, token) {
    const same = (a, b) => a.group === b.group && String(a.actions) === String(b.actions);
    const within = (grant, limit) =>
      limit.some((other) => same(grant, other)) ||
      grant.actions.every((action) => this.scopeMay(limit, action, grant.group.name));
    return by.scopes.every((limit) =>
      this.current(token).scopes.some((scope) => scope.every((grant) => within(grant, limit))),
    );
  }

  handles = (by, user) => user === by.user || this.manages(by, user);
  reaches = (by, token) => this.live(token) && this.narrowEnough(by, token) && this.handles(by, token.user);

  takesBack(by, issuer, holder) {
    const could = (user) =>
      this.users.has(user.name) && !user.disabled && this.handles({ user, scopes: [] }, holder);
    return this.handles(by, holder) || (issuer === by.user && (by.sponsors ?? []).every(could));
  }

  deleteToken(by, token, descendants) {
    if (!this.reaches(by, token)) return false;
    const made = this.tokens.filter(
      (other) => descendants && this.current(other).ancestors?.includes(token.line),
    );
    if (!made.every(({ user }) => this.takesBack(by, token.user, user))) return false;
    this.end((other) => other.line === token.line || made.includes(other));
    return true;
  }

  revokeIssued(by, user) {
    const doomed = this.tokens.filter(
      (token) => (token.user === user && !token.persistent) || this.current(token).sponsors?.includes(user),
    );
    const allowed = (token) => this.narrowEnough(by, token) && this.takesBack(by, user, token.user);
    if (!this.handles(by, user) || !doomed.every(allowed)) return false;
    this.end((token) => doomed.includes(token));
    return true;
  }

  rotateToken(by, named, grace) {
    if (!named.persistent || !this.reaches(by, named) || !this.keepsManaging(by, named.user)) return false;
    const token = this.current(named);
    const next = {
      ...token,
      scopes: [...this.inherited(by, token.user), ...token.scopes],
      ...this.descent(by, token.user, token),
    };
    this.end((other) => other.line === token.line && !(grace && other === token));
    return this.issue(next, {});
  }
}
