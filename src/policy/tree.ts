import type { Change, Group, Role, Token, User } from '../model/records.js';
import { Endings } from './endings.js';
import { ALL, type World } from './world.js';

/** The world, with what it takes to read records that an ending has overtaken. */
export interface Overview extends World {
  /** The names of the groups right below, those that are being deleted among them. */
  childrenOf(name: string): Iterable<string>;
  /** A group that is being deleted. It is still stored, but gives no access. */
  doomed(name: string): Group | undefined;
  standing(token: Token): Token | undefined;
}

/** The named groups and all below them, each once. */
export function* groupsBelow(world: Overview, roots: Iterable<string>): Generator<Group> {
  const names = new Set([...roots].map((name) => (name === ALL ? '' : name)));
  for (const name of names) {
    for (const child of world.childrenOf(name)) names.add(child);
    const group = world.group(name);
    if (group) yield group;
  }
}

/** The nearest group at or above this one that is not being deleted. */
export function heirOf(world: Overview, name: string): string {
  const group = world.doomed(name);
  return group ? heirOf(world, group.parent) : name;
}

/** A user as they will be stored once the groups that are being deleted have been tidied. */
export function settled<U extends User | undefined>(world: Overview, user: U): U {
  if (!user || !(world.doomed(user.parentGroup) || user.roles.some(({ group }) => world.doomed(group))))
    return user;
  return {
    ...user,
    roles: user.roles.filter(({ group }) => !world.doomed(group)),
    parentGroup: heirOf(world, user.parentGroup),
  };
}

/** All groups, custom roles and endings. Every instance holds them whole, so a decision never waits for one. */
export class Tree implements Overview {
  readonly groups = new Map<string, Group>();
  readonly roles = new Map<string, Role>();
  readonly endings = new Endings();
  private readonly hidden = new Map<string, Group>();
  private readonly children = new Map<string, Set<string>>();

  constructor(readonly now: () => number = () => Date.now()) {}

  group(name: string): Group | undefined {
    return this.groups.get(name);
  }

  role(name: string): Role | undefined {
    return this.roles.get(name);
  }

  childrenOf(name: string): Iterable<string> {
    return this.children.get(name) ?? [];
  }

  doomed(name: string): Group | undefined {
    return this.hidden.get(name);
  }

  standing(token: Token): Token | undefined {
    return this.endings.standing(token);
  }

  subtrees(roots: Iterable<string>): Group[] {
    return [...groupsBelow(this, roots)];
  }

  apply(change: Partial<Change>): void {
    const { groups = [], endings = [], removedEndings = [] } = change;
    for (const name of change.removedGroups ?? []) this.removeGroup(name);
    for (const name of change.removedRoles ?? []) this.roles.delete(name);
    for (const role of change.roles ?? []) this.roles.set(role.name, role);
    for (const group of groups) {
      this.removeGroup(group.name);
      this.groups.set(group.name, group);
      this.children.set(group.parent, (this.children.get(group.parent) ?? new Set<string>()).add(group.name));
    }
    const moved = groups.length > 0 || removedEndings.some((id) => this.endings.byId.get(id)?.by === 'group');
    for (const id of removedEndings) this.endings.remove(id);
    for (const ending of endings) this.endings.add(ending);
    if (moved || endings.some(({ by }) => by === 'group')) this.hide();
  }

  /** Starts anew each time, since a cache that reloads sees some changes twice. */
  private hide(): void {
    for (const [name, group] of this.hidden) this.groups.set(name, group);
    this.hidden.clear();
    const roots = [...this.endings.byId.values()].flatMap(({ by, value }) => (by === 'group' ? value : []));
    for (const group of this.subtrees(roots)) {
      this.groups.delete(group.name);
      this.hidden.set(group.name, group);
    }
  }

  private removeGroup(name: string): void {
    const group = this.groups.get(name) ?? this.hidden.get(name);
    if (!group) return;
    this.groups.delete(name);
    this.hidden.delete(name);
    const siblings = this.children.get(group.parent);
    siblings?.delete(name);
    if (siblings?.size === 0) this.children.delete(group.parent);
  }
}
