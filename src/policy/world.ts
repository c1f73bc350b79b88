import type { Group, Role, User } from '../model/records.js';

/** All that a decision reads of a group. */
export type Place = Pick<Group, 'name' | 'gid' | 'parent'>;

/** The groups and custom roles that a decision is made against. */
export interface Rights {
  group(name: string): Place | undefined;
  role(name: string): Pick<Role, 'actions'> | undefined;
  /** The time by which grants expire. */
  now(): number;
}

/** The same on the server, which has the whole records. */
export interface World extends Rights {
  group(name: string): Group | undefined;
  role(name: string): Role | undefined;
}

export const ADMIN = 'admin';
/** Stands above every top-level group. It is in no tree, and owns no object. */
export const ALL = '@all';
export const ALL_GID = -1;
export const ADMINISTER = 'administer';
/** Stands for every action. Only `admin` has it. */
export const EVERY_ACTION = '*';

export const BUILT_IN_ROLES = new Map<string, Role>(
  [
    { name: 'reader', actions: ['read'], desc: 'Reads.' },
    { name: 'user', actions: ['read', 'write'], desc: 'Reads and writes.' },
    { name: ADMIN, actions: [EVERY_ACTION], desc: 'Has every action, "administer" among them.' },
  ].map((role) => [role.name, role]),
);

export function roleNamed(world: World, name: string): Role | undefined {
  return BUILT_IN_ROLES.get(name) ?? world.role(name);
}

export function actionsOf(world: Rights, role: string): string[] {
  return (BUILT_IN_ROLES.get(role) ?? world.role(role))?.actions ?? [];
}

/** Whether one role has every action of another. */
export function covers(world: World, held: string, role: string): boolean {
  return held === ADMIN || actionsOf(world, role).every((action) => actionsOf(world, held).includes(action));
}

/** A group and those above it, nearest first. Empty for a group that does not exist. */
export function lineage(world: World, name: string): Group[] {
  const groups: Group[] = [];
  for (let group = world.group(name); group; group = world.group(group.parent)) groups.push(group);
  return groups;
}

/** The names of the groups whose grants count in a group, nearest first. */
export function sourcesOf(world: World, name: string): string[] {
  const names = lineage(world, name).map((group) => group.name);
  const top = names.at(-1);
  return name === ALL || (top && !isPersonal(top)) ? [...names, ALL] : names;
}

export const gidOf = (world: World, name: string): number | undefined =>
  name === ALL ? ALL_GID : world.group(name)?.gid;

export const isPersonal = (group: string): boolean => group.startsWith('@') && group !== ALL;

export const personalName = (user: Pick<User, 'uid'>): string => `@${user.uid}`;

/** The uid in a personal group's name. */
export function ownerUid(group: string): number | undefined {
  return /^@(0|[1-9]\d{0,9})$/.test(group) ? Number(group.slice(1)) : undefined;
}

export function personalGroup(user: User): Group {
  const { uid, parentGroup, personalDesc, personalQuotas } = user;
  const { version, createdAt, createdBy, updatedAt, updatedBy } = user;
  const stamp = { version, createdAt, createdBy, updatedAt, updatedBy };
  return {
    name: personalName(user),
    gid: uid,
    parent: parentGroup,
    desc: personalDesc,
    quotas: personalQuotas,
    ...stamp,
  };
}

/** Personal groups are not in the tree, so a decision about one is given its owner. */
export const withPersonalGroups = (world: World, owners: User[]): World =>
  withGroups(world, owners.map(personalGroup));

export function withGroups(world: World, groups: Group[]): World;
export function withGroups(world: Rights, groups: Place[]): Rights;
export function withGroups(world: Rights, groups: Place[]): Rights {
  const added = new Map(groups.map((group) => [group.name, group]));
  return {
    group: (name) => added.get(name) ?? world.group(name),
    role: (name) => world.role(name),
    now: () => world.now(),
  };
}

/** The world just before an expiry, of which 0 is never, if nothing but time changes. */
export function until(world: World, expiresAt: number): World {
  return {
    group: (name) => world.group(name),
    role: (name) => world.role(name),
    now: () => (expiresAt || Infinity) - 1,
  };
}
