import type { World } from './world.js';
import type { Change, Group, Role } from '../model/records.js';

/** All groups and custom roles. Every instance holds them whole, so a decision never waits for one. */
export class Tree implements World {
  readonly groups = new Map<string, Group>();
  readonly roles = new Map<string, Role>();
  private readonly children = new Map<string, Set<string>>();

  group(name: string): Group | undefined {
    return this.groups.get(name);
  }

  role(name: string): Role | undefined {
    return this.roles.get(name);
  }

  /** The named groups and all below them, each once. */
  subtrees(roots: Iterable<string>): Group[] {
    const names = new Set(roots);
    for (const name of names) for (const child of this.children.get(name) ?? []) names.add(child);
    return [...names].flatMap((name) => this.groups.get(name) ?? []);
  }

  apply(change: Pick<Change, 'groups' | 'roles'> & Partial<Change>): void {
    for (const name of change.removedGroups ?? []) this.removeGroup(name);
    for (const name of change.removedRoles ?? []) this.roles.delete(name);
    for (const role of change.roles) this.roles.set(role.name, role);
    for (const group of change.groups) {
      this.removeGroup(group.name);
      this.groups.set(group.name, group);
      this.children.set(group.parent, (this.children.get(group.parent) ?? new Set<string>()).add(group.name));
    }
  }

  private removeGroup(name: string): void {
    const group = this.groups.get(name);
    if (!group) return;
    this.groups.delete(name);
    const siblings = this.children.get(group.parent);
    siblings?.delete(name);
    if (siblings?.size === 0) this.children.delete(group.parent);
  }
}
