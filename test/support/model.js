/**
 * The access rules once more, as plainly as they can be written and with no thought for speed. It shares
 * no code with the server. Each operation returns whether it is accepted, and if so has been carried out.
 */

/** `other` stands for the actions that no custom role names. */
export const ACTIONS = ['read', 'write', 'administer', 'deploy', 'other'];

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

  /** The groups whose roles count in a group, each with whether only `admin` does. */
  sources(name) {
    const owner = [...this.users.values()].find((user) => `@${user.uid}` === name);
    const found = [];
    for (let at = owner ? owner.parent : name; this.groups.has(at); at = this.groups.get(at).parent) {
      found.push({ group: this.groups.get(at), adminOnly: Boolean(owner) });
    }
    return found;
  }

  userMay(user, action, name) {
    if (user.superUser || name === `@${user.uid}`) return true;
    return this.sources(name).some(({ group, adminOnly }) => {
      const role = user.roles[group.name];
      return role && this.roles[role].includes(action) && (role === 'admin' || !adminOnly);
    });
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
  mayGrant = (token, role, name) => this.administers(token, name) && this.handsOn(token, role, name);

  manages(token, user) {
    const groups = [...Object.keys(user.roles), user.parent].filter(Boolean);
    return (
      this.isSuper(token) ||
      (!user.superUser &&
        !user.withSupers &&
        groups.length > 0 &&
        groups.every((name) => this.administers(token, name)))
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

  toScope(asked) {
    return Object.entries(asked).map(([name, role]) => ({
      group: this.groups.get(name),
      role,
      actions: this.roles[role],
    }));
  }

  createGroup(by, name, parent) {
    if (this.groups.has(name) || (parent && !this.groups.has(parent)) || !this.administers(by, parent))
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
    if (this.sources(parent).some((source) => source.group === group)) return false;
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
        delete user.roles[gone];
        if (user.parent === gone) user.parent = group.parent;
      }
    }
    return true;
  }

  createUser(by, user) {
    if (this.users.has(user.name) || !this.manages(by, user)) return false;
    if (!Object.entries(user.roles).every(([name, role]) => this.mayGrant(by, role, name))) return false;
    if (user.parent && !this.groups.has(user.parent) && !user.roles[user.parent]) return false;
    for (const name of Object.keys(user.roles)) this.createGroup(by, name, '');
    this.users.set(user.name, user);
    return true;
  }

  deleteUser(by, user) {
    if (!user || this.mayBe(by, user) || !this.manages(by, user)) return false;
    this.users.delete(user.name);
    this.end((token) => token.user === user);
    return true;
  }

  mayChangeRole(by, user, name, role) {
    if (this.isSuper(by)) return true;
    return (
      !this.mayBe(by, user) &&
      !user.superUser &&
      (role ? this.mayGrant(by, role, name) : this.administers(by, name))
    );
  }

  /** Comes before `by` gives the user a role. */
  place(by, user) {
    if (this.isSuper(by)) user.withSupers = false;
    else if (Object.keys(user.roles).length === 0 && !this.manages(by, user)) user.withSupers = true;
  }

  setMember(by, user, name, role) {
    if (
      !user ||
      !this.groups.has(name) ||
      !this.mayChangeRole(by, user, name, role) ||
      (!role && !user.roles[name])
    )
      return false;
    if (role) this.place(by, user);
    if (role) user.roles[name] = role;
    else delete user.roles[name];
    return true;
  }

  setRoles(by, user, roles) {
    if (!user) return false;
    const changed = Object.keys({ ...user.roles, ...roles }).filter(
      (name) => user.roles[name] !== roles[name],
    );
    if (!changed.every((name) => this.mayChangeRole(by, user, name, roles[name]))) return false;
    for (const name of Object.keys(roles)) this.createGroup(by, name, '');
    this.place(by, user);
    user.roles = { ...roles };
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
      ...Object.entries(by.user.roles),
      ...by.scopes.flat().map(({ group, role }) => [group.name, role]),
    ];
    const administered = grants.filter(
      ([name, role]) => this.groups.has(name) && this.administers(by, name) && this.holds(by, role, name),
    );
    return [...by.scopes, this.toScope(Object.fromEntries(administered))];
  }

  /** Adds `token`, narrowed to `asked`. */
  issue(token, asked) {
    if (
      !Object.entries(asked).every(
        ([name, role]) => this.groups.has(name) && this.holds({ ...token, sponsors: [] }, role, name),
      )
    )
      return false;
    if (Object.keys(asked).length > 0) token.scopes = [...token.scopes, this.toScope(asked)];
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
    if (!named.persistent || !this.reaches(by, named)) return false;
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
