import fc from 'fast-check';
import { ACTIONS, ALL } from './model.js';

/** Random operations. Each names its caller and targets by index, so that they fit any state. */

const index = fc.nat(999);
const role = fc.constantFrom('admin', 'admin', 'user', 'reader', 'deployer', 'steward');
const grants = (least) => fc.array(fc.tuple(index, role), { minLength: least, maxLength: 2 });
const op = (weight, kind, fields) => ({
  weight,
  arbitrary: fc.record({ kind: fc.constant(kind), by: index, ...fields }),
});

export const operation = fc.noBias(
  fc.oneof(
    op(3, 'createGroup', { group: index, parent: index }),
    op(3, 'moveGroup', { group: index, parent: index }),
    op(1, 'deleteGroup', { group: index, force: fc.boolean() }),
    op(3, 'createUser', { roles: grants(0), parent: index }),
    op(1, 'deleteUser', { user: index }),
    op(3, 'setMember', { user: index, group: index, role, ticks: fc.nat(3) }),
    op(5, 'addGrant', { user: index, group: index, role, ticks: fc.nat(3) }),
    op(2, 'removeGrant', { user: index, group: index, held: index }),
    op(2, 'wait', {}),
    op(3, 'removeMember', { user: index, group: index }),
    op(2, 'setRoles', { user: index, roles: grants(1) }),
    op(2, 'setDisabled', { user: index, value: fc.boolean() }),
    op(1, 'setSuper', { user: index, value: fc.boolean() }),
    op(2, 'setActions', {
      role: fc.constantFrom('deployer', 'steward'),
      actions: fc.subarray(ACTIONS.slice(0, 4), { minLength: 1 }),
    }),
    op(6, 'createToken', { user: index, own: fc.boolean(), scope: grants(0) }),
    op(4, 'exchange', { scope: grants(0) }),
    op(2, 'refresh', {}),
    op(4, 'rotateToken', { token: index, grace: fc.boolean() }),
    op(2, 'deleteToken', { token: index, descendants: fc.boolean() }),
    op(1, 'revokeIssued', { user: index, own: fc.boolean() }),
  ),
);

/** The clock moves only by `wait`, this far each time. */
export const TICK_MS = 20_000;

export const pick = (items, i) => items[i % items.length];

/** Carries an operation out on the model, and returns its verdict with the same call for the server. */
export function perform(scene, by, op) {
  const { model, groupNames, tokens, roleName } = scene;
  const group = pick(groupNames, op.group ?? 0);
  const place = pick([...groupNames, ALL], op.group ?? 0);
  const parent = pick(['', ...groupNames], op.parent ?? 0);
  const user = op.own ? by.user : pick([...model.users.values()], op.user ?? 0);
  const token = pick(tokens, op.token ?? 0);
  const map = Object.fromEntries(
    (op.roles ?? op.scope ?? []).map(([i, name]) => [pick([...groupNames, ALL], i), name]),
  );
  const sent = Object.fromEntries(Object.entries(map).map(([name, held]) => [name, roleName(held)]));
  const [name, username] = [user.name, user.name];
  const tokenPath = { username: token.user.name, name: token.secret };

  switch (op.kind) {
    case 'createGroup':
      return [model.createGroup(by, group, parent), 'createGroup', { group: { name: group, parent } }];
    case 'moveGroup':
      return [model.moveGroup(by, group, parent), 'updateGroup', { name: group, group: { parent } }];
    case 'deleteGroup':
      return [model.deleteGroup(by, group, op.force), 'deleteGroup', { name: group, force: op.force }];
    case 'createUser': {
      const made = {
        name: scene.newName(),
        grants: Object.entries(map).map(([group, role]) => ({ group, role, ends: Infinity })),
        parent: op.parent % 2 ? parent : '',
        superUser: false,
        disabled: false,
      };
      const fields = { name: made.name, email: 'a@example.com', roles: sent, parent_group: made.parent };
      return [model.createUser(by, made), 'createUser', { user: fields }];
    }
    case 'deleteUser':
      return [model.deleteUser(by, user), 'deleteUser', { name }];
    case 'setMember':
    case 'addGrant': {
      const ends = op.ticks ? model.now + op.ticks * TICK_MS : Infinity;
      const expire_time = op.ticks ? new Date(ends).toISOString() : undefined;
      return [
        model.give(by, user, { group: place, role: op.role, ends }, op.kind === 'setMember'),
        op.kind,
        { group: place, username, role: roleName(op.role), expire_time },
      ];
    }
    case 'removeMember':
      return [model.take(by, user, place), 'removeMember', { group: place, username }];
    case 'removeGrant': {
      const held = pick([...user.grants, { group: place, role: 'user' }], op.held);
      return [
        model.take(by, user, held.group, held.role),
        op.kind,
        { group: held.group, username, role: roleName(held.role) },
      ];
    }
    case 'wait':
      model.now += TICK_MS;
      return [true, 'whoAmI', {}];
    case 'setRoles':
      return [model.setRoles(by, user, map), 'updateUser', { name, user: { roles: sent } }];
    case 'setDisabled':
      return [model.setDisabled(by, user, op.value), 'updateUser', { name, user: { disabled: op.value } }];
    case 'setSuper':
      return [model.setSuper(by, user, op.value), 'updateUser', { name, user: { super_user: op.value } }];
    case 'setActions':
      return [
        model.setActions(by, op.role, op.actions),
        'updateRole',
        { name: roleName(op.role), role: { actions: op.actions } },
      ];
    case 'createToken':
      return [model.createToken(by, user, map), 'createToken', { username, token: { scope: sent } }];
    case 'exchange':
      return [model.exchange(by, map), 'exchange', { apikey: by.secret, scope: sent }];
    case 'refresh':
      return [model.refresh(by), 'refresh', {}];
    case 'rotateToken':
      return [
        model.rotateToken(by, token, op.grace),
        op.kind,
        { ...tokenPath, grace_secs: op.grace ? 1800 : 0 },
      ];
    case 'deleteToken':
      return [
        model.deleteToken(by, token, op.descendants),
        op.kind,
        { ...tokenPath, descendants: op.descendants },
      ];
    default:
      return [model.revokeIssued(by, user), 'revokeTokens', { username, issued: true }];
  }
}
