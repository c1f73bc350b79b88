// Random directories, made by random calls, with the subjects and questions to try on them.
import fc from 'fast-check';
import { PASSWORD, unique } from './api.js';

const pick = fc.nat(999);
export const ACTIONS = ['read', 'write', 'administer', 'deploy'];

export const question = fc.record({
  subject: pick,
  action: fc.constantFrom(...ACTIONS),
  owners: fc.array(pick, { maxLength: 2 }),
  newOwners: fc.oneof({ arbitrary: fc.constant([]), weight: 3 }, fc.array(pick, { maxLength: 2 })),
  anyOwner: fc.boolean(),
});

const at = (list, i) => list[i % list.length];
const inAnHour = () => new Date(Date.now() + 3_600_000).toISOString();

/** Each takes a scene and three numbers. Many are refused, which changes nothing. */
const CHANGES = {
  grant: (s, a, b, c) => s.admin.addGrant({ group: s.target(a), username: s.user(b), role: s.role(c) }),
  lend: (s, a, b, c) =>
    s.admin.setMember({ group: s.target(a), username: s.user(b), role: s.role(c), expire_time: inAnHour() }),
  remove: async (s, a, b) => {
    const { grants } = await s.admin.getUser({ name: s.user(a) });
    if (grants.length > 0) await s.admin.removeMember({ group: at(grants, b).group, username: s.user(a) });
  },
  move: (s, a, b) => s.admin.updateGroup({ name: s.group(a), group: { parent: b % 5 ? s.group(b) : '' } }),
  drop: (s, a) => s.admin.deleteGroup({ name: s.group(a), force: true }),
  create: (s, a, b) => s.admin.createGroup({ group: { name: s.group(a), parent: b % 3 ? s.group(b) : '' } }),
  redefine: (s, a) =>
    s.admin.updateRole({
      name: s.custom,
      role: { actions: ['audit', ...ACTIONS.filter((_, i) => a & (1 << i))] },
    }),
  rehome: (s, a, b) => s.admin.updateUser({ name: s.user(a), user: { parent_group: s.group(b) } }),
  disable: (s, a, b) => s.admin.updateUser({ name: s.user(a), user: { disabled: b % 3 === 0 } }),
  promote: (s, a, b) => s.admin.updateUser({ name: s.user(a), user: { super_user: b % 3 === 0 } }),
  hold: (s, a, b) => s.admin.updateUser({ name: s.user(a), user: { must_change_password: b % 3 === 0 } }),
  rename: async (s, a) =>
    s.users.push((await s.admin.renameUser({ name: s.user(a), new_name: unique('user') })).name),
  key: (s, a, b) => s.keep(s.holder(a).createToken({ username: s.user(b) })),
  login: (s, a, b) =>
    s.keep(
      s.api.anonymous.login({
        username: s.user(a),
        password: PASSWORD,
        scope: b % 2 ? {} : { [s.owner(b)]: 'admin' },
      }),
    ),
  narrow: (s, a, b, c) =>
    s.keep(
      s.holder(a).createToken({ username: s.holder(a).name, token: { scope: { [s.owner(b)]: s.role(c) } } }),
    ),
  exchange: async (s, a) =>
    s.holders.push(s.api.as((await s.api.anonymous.exchange({ apikey: s.holder(a).secret })).access_token)),
  refresh: (s, a) => s.keep(s.holder(a).refresh()),
  rotate: (s, a, b) =>
    s.keep(
      s.admin.rotateToken({
        username: s.holder(a).name ?? 'nobody',
        name: s.holder(a).secret,
        grace_secs: (b % 2) * 600,
      }),
    ),
  end: (s, a, b) => s.admin.endToken({ name: s.holder(a).secret, descendants: b % 2 === 0 }),
  revoke: (s, a, b) => s.admin.revokeTokens({ username: s.user(a), issued: b % 2 === 0 }),
};

const kinds = [...Object.keys(CHANGES), 'grant', 'grant', 'key', 'key', 'login', 'create', 'rehome'];
export const change = fc.tuple(fc.constantFrom(...kinds), pick, pick, pick);

export class Scene {
  static async of(api) {
    const scene = Object.assign(new Scene(), { api, admin: api.admin, groups: [], holders: [] });
    scene.custom = await api.role('deploy', 'read');
    for (const parent of [-1, 0, 0, 1, -1, 4]) scene.groups.push(await api.group(scene.groups[parent]));
    const { groups, holders } = scene;
    for (const [i, role] of ['admin', 'user', scene.custom, 'reader'].entries())
      holders.push(await api.user({ [groups[i]]: role }, { pw: PASSWORD, parent_group: groups[i + 1] }));
    scene.users = holders.map(({ name }) => name);
    scene.owners = [
      ...groups,
      ...groups,
      ...holders.map(({ record }) => `@${record.uid}`),
      '@all',
      'no such group',
    ];
    await scene.keep(holders[0].createToken({ username: scene.users[1] }));
    return scene;
  }

  group = (i) => at(this.groups, i);
  target = (i) => at([...this.groups, '@all'], i);
  owner = (i) => at(this.owners, i);
  user = (i) => at(this.users, i);
  role = (i) => at(['admin', 'user', 'reader', this.custom], i);
  holder = (i) => at(this.holders, i);
  keep = async (made) => this.holders.push(this.api.holding(await made));

  get subjects() {
    return [
      ...this.holders.map(({ secret }) => ({ token: secret })),
      ...this.users.map((username) => ({ username })),
    ];
  }

  /** Returns whether the change was made. */
  apply([kind, ...numbers]) {
    return CHANGES[kind](this, ...numbers).then(
      () => true,
      (error) => (error.reason && error.reason !== 'INTERNAL' ? false : Promise.reject(error)),
    );
  }

  ask({ subject, owners, newOwners, ...rest }) {
    return {
      ...at(this.subjects, subject),
      owners: owners.map(this.owner),
      newOwners: newOwners.map(this.owner),
      ...rest,
    };
  }
}
