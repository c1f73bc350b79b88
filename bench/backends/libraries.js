// The same decision by other means in one process. Each makes, for a user, a function that says whether they may write to a row.
import { AbilityBuilder, createMongoAbility, subject } from '@casl/ability';
import { newEnforcer, newModelFromString } from 'casbin';

const writableIn = (data, uid) =>
  data.identityOf(uid).roles.flatMap(({ group, role }) => (role === 'user' ? group : []));
const uidOf = ({ username }) => Number(username.slice('user'.length));
const linksOf = (data) =>
  Array.from({ length: data.groups }, (_, i) => i).flatMap((i) =>
    i % 40 ? [[`g${data.parentOf(i)}`, `g${i}`]] : [],
  );

/** The limit: no tokens, actions, scopes or expiry, and no way to learn of a change. */
export function maps(data) {
  const parents = new Map(linksOf(data).map(([parent, child]) => [child, parent]));
  const writes = (roles, group) => {
    for (let at = group; at; at = parents.get(at)) if (roles.get(at) === 'user') return true;
    return false;
  };
  return (check) => {
    const roles = new Map(data.identityOf(uidOf(check)).roles.map(({ group, role }) => [group, role]));
    return ({ owners }) => owners.every((owner) => writes(roles, owner));
  };
}

/** An ability for each user, built ahead, with a condition. CASL has no tree, so it is given each subtree whole. */
export function casl(data) {
  const children = new Map();
  for (const [parent, child] of linksOf(data)) children.set(parent, [...(children.get(parent) ?? []), child]);
  const below = (name) => [name, ...(children.get(name) ?? []).flatMap(below)];
  return (check) => {
    const { can, build } = new AbilityBuilder(createMongoAbility);
    can('write', 'Group', { name: { $in: writableIn(data, uidOf(check)).flatMap(below) } });
    const ability = build();
    return ({ owners }) => owners.every((name) => ability.can('write', subject('Group', { name })));
  };
}

const MODEL = `
[request_definition]
r = sub, first, second
[policy_definition]
p = sub
[role_definition]
g = _, _
[policy_effect]
e = some(where (p.eft == allow))
[matchers]
m = g(r.sub, r.first) && g(r.sub, r.second)`;

/** A role hierarchy with no policy lines to scan, and its synchronous call. */
export async function casbin(data) {
  const enforcer = await newEnforcer(newModelFromString(MODEL));
  const members = Array.from({ length: data.users }, (_, uid) =>
    writableIn(data, uid).map((group) => [`user${uid}`, group]),
  ).flat();
  await enforcer.addGroupingPolicies([...linksOf(data), ...members]);
  return ({ username }) =>
    ({ owners }) =>
      enforcer.enforceSync(username, ...owners);
}
