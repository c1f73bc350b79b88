import { expect } from 'chai';
import {
  describeBoth,
  expectDead,
  expectLive,
  names,
  newUser,
  PASSWORD,
  refused,
  unique,
} from '../support/api.js';

describeBoth('bulk changes', {}, (api) => {
  const failures = ({ errors }) =>
    errors.map(({ err: [status, error], value }) => [value.name, status, error.reason]);
  const inGroup = (group) => JSON.stringify({ [`roles.${group}`]: { $exists: true } });

  it('create many users, with an error for each that fails and no password in any', async () => {
    const [good, last] = [newUser({ pw: PASSWORD }), newUser()];
    const users = [good, { ...good, pw: 'a second password' }, newUser({ name: 'Bad', pw: PASSWORD }), last];
    const result = await api.admin.batchCreateUsers({ users });
    expect(names(result.success)).to.deep.equal([good.name, last.name]);
    expect(failures(result)).to.deep.equal([
      [good.name, 409, 'NAME_TAKEN'],
      ['Bad', 400, 'INVALID_FIELD'],
    ]);
    expect(result.errors[1].err[1]).to.include({ code: 1001, status: 'INVALID_ARGUMENT' });
    expect(JSON.stringify(result)).not.to.match(/"pw"|(long|second) password/);
    await expectLive(await api.login(good.name));
  });

  it('keep nothing of an item that fails', async () => {
    const group = unique('never');
    const result = await api.admin.batchCreateUsers({
      users: [newUser({ roles: { [group]: 'user' }, parent_group: 'missing' }), newUser()],
    });
    expect([result.success.length, result.errors.length]).to.deep.equal([1, 1]);
    await refused(api.admin.getGroup({ name: group }), 'GROUP_NOT_FOUND');
  });

  it('change nothing with all_or_none when one item fails', async () => {
    const group = await api.group();
    const [manager, member] = [await api.user({ [group]: 'admin' }), await api.user({ [group]: 'user' })];
    const state = async () => [await api.admin.listUsers(), (await api.admin.listEvents({ limit: 1 }))[0]];
    const before = await state();
    for (const result of [
      await api.admin.batchCreateUsers({
        users: [newUser({ pw: PASSWORD }), newUser({ name: 'admin' })],
        all_or_none: true,
      }),
      await manager.batchUpdateUsers({ q: inGroup(group), user: { disabled: true }, all_or_none: true }),
      await manager.batchDeleteUsers({ q: inGroup(group), all_or_none: true }),
    ]) {
      expect([result.success.length, result.errors.length]).to.deep.equal([0, 1]);
    }
    expect(await state()).to.deep.equal(before);
    await expectLive(member);
  });

  it('update a list of users, each in the fields that it gives', async () => {
    const [a, b] = [
      await api.user({ ops: 'user' }, { verified: true }),
      await api.user({ ops: 'user' }, { verified: true }),
    ];
    const result = await api.admin.batchUpdateUsers({
      updates: [
        { name: a.name, verified: false },
        { name: b.name, roles: {} },
        { name: 'nobody' },
        { verified: true },
      ],
    });
    expect(result.success.map(({ verified, roles }) => [verified, roles])).to.deep.equal([
      [false, { ops: 'user' }],
      [true, {}],
    ]);
    expect(failures(result)).to.deep.equal([
      ['nobody', 404, 'USER_NOT_FOUND'],
      ['', 400, 'INVALID_FIELD'],
    ]);
    expect((await api.admin.batchUpdateUsers({ updates: [newUser()], upsert: true })).success).to.have.length(
      1,
    );
  });

  it('put each item through the policy of a single call', async () => {
    const group = await api.group();
    const manager = await api.user({ [group]: 'admin' });
    const [managed, shared] = [
      await api.user({ [group]: 'user' }),
      await api.user({ [group]: 'user', other: 'user' }),
    ];
    const created = await manager.batchCreateUsers({
      users: [newUser({ name: 'boss', roles: { [group]: 'user' }, super_user: true })],
    });
    expect(failures(created)).to.deep.equal([['boss', 401, 'NOT_SUPER_USER']]);
    for (const result of [
      await manager.batchUpdateUsers({ q: inGroup(group), user: { disabled: true } }),
      await manager.batchDeleteUsers({ q: inGroup(group) }),
    ]) {
      expect(names(result.success)).to.deep.equal([managed.name]);
      expect(failures(result)).to.have.deep.members([
        [manager.name, 401, 'NOT_ON_SELF'],
        [shared.name, 401, 'NOT_MANAGER'],
      ]);
    }
    await expectDead(managed);
    await expectLive(manager, shared);
  });

  it('judge a later item by the rights that an earlier one left the caller', async () => {
    const [boss, user] = [await api.user({}, { super_user: true }), await api.user()];
    const result = await boss.batchUpdateUsers({
      updates: [
        { name: boss.name, super_user: false },
        { name: user.name, super_user: true },
      ],
    });
    expect(failures(result)).to.deep.equal([[user.name, 401, 'NOT_SUPER_USER']]);
  });

  it("hold each item to cas, and set one user's password once", async () => {
    const user = await api.user();
    const { name } = user;
    for (const request of [
      { updates: [{ name, real_name: 'X' }] },
      { q: JSON.stringify({ name }), user: { real_name: 'X' } },
    ]) {
      expect(failures(await user.batchUpdateUsers({ ...request, cas: '{"_v":9}' }))).to.deep.equal([
        [name, 400, 'CAS_MISMATCH'],
      ]);
    }
    const twice = await user.batchUpdateUsers({
      updates: [
        { name, pw: PASSWORD },
        { name, pw: 'another password' },
      ],
    });
    expect(failures(twice)).to.deep.equal([[name, 400, 'INVALID_FIELD']]);
  });

  it('refuse an empty filter', async () => {
    for (const [q, reason] of [
      ['', 'INVALID_FIELD'],
      ['{}', 'INVALID_FIELD'],
      ['{"$or":[{}]}', 'INVALID_FILTER'],
      ['{"name":{}}', 'INVALID_FILTER'],
    ]) {
      await refused(api.admin.batchUpdateUsers({ q, user: { verified: true } }), reason, 'q');
      await refused(api.admin.batchDeleteUsers({ q }), reason, 'q');
    }
  });
});
