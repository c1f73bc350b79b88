import { expect } from 'chai';
import { describeBoth, describeServer, PASSWORD, refused } from '../support/api.js';
import { eventually } from '../support/process.js';

const actions = (events) => events.map(({ action }) => action).reverse();

describeBoth('the audit trail', {}, (api) => {
  it('tells who changed what, when and from where', async () => {
    const user = await api.user();
    await api
      .as({ 'x-auth-token': user.secret, 'x-request-id': 'trace-1' })
      .updateUser({ name: user.name, user: { real_name: 'New', pw: PASSWORD } });
    const [event] = await api.admin.listEvents({ limit: 1 });
    expect(event).to.deep.include({
      ...{
        action: 'user.update',
        actor: user.name,
        target: user.name,
        method: 'UpdateUser',
        address: '127.0.0.1',
        request_id: 'trace-1',
      },
      changes: [
        { field: 'real_name', before: '', after: 'New' },
        { field: 'pw', before: '', after: '(changed)' },
      ],
    });
    expect(Date.parse(event.time)).to.be.closeTo(Date.now(), 60_000);
  });

  it('has every change, login and failed login, and no secret', async () => {
    const [{ id: start }] = await api.admin.listEvents({ limit: 1 });
    const [group, role] = [await api.group(), await api.role('a')];
    const user = await api.user({ [group]: role }, { pw: PASSWORD });
    await refused(api.login(user.name, 'a wrong password'), 'LOGIN_FAILED');
    await api.admin.listEvents({ limit: 1 });
    const service = await api.tokenFor(user.name);
    const rotated = await user.rotateToken({ username: user.name, name: service.secret });
    await user.logout();
    const { password } = await api.admin.resetPassword({ name: user.name });
    await api.admin.renameUser({ name: user.name, new_name: 'renamed' });
    await api.admin.deleteGroup({ name: group });
    await api.admin.deleteRole({ name: role });
    await api.admin.deleteUser({ name: 'renamed' });

    const events = await api.admin.listEvents({ q: JSON.stringify({ id: { $gt: start } }) });
    expect(actions(events).join(' ')).to.equal(
      'group.create role.create user.create member.set login login.failed token.create token.rotate token.delete ' +
        'user.update user.rename group.delete member.remove role.delete user.delete token.delete',
    );
    for (const secret of [PASSWORD, 'a wrong password', password, 'gate_', rotated.name, 'argon2'])
      expect(JSON.stringify(events)).not.to.include(secret);
  });

  it('has nothing for a call that is refused or changes nothing', async () => {
    const user = await api.user();
    const { total } = await api.admin.listEvents({ limit: 1 });
    await user.updateUser({ name: user.name, user: user.record });
    await refused(user.deleteUser({ name: 'admin' }), 'NOT_SUPER_USER');
    expect((await api.admin.listEvents({ limit: 1 })).total).to.equal(total);
  });

  it('filters by actor, target and time, and pages', async () => {
    const group = await api.group();
    const [admin, user] = [await api.user({ [group]: 'admin' }), await api.user()];
    for (const role of ['reader', 'user', 'admin'])
      await admin.setMember({ group, username: user.name, role });
    const all = await api.admin.listEvents({ actor: admin.name });
    expect(all.map(({ changes }) => `${changes[0].before}>${changes[0].after}`)).to.deep.equal([
      'user>admin',
      'reader>user',
      '>reader',
    ]);
    const page = await api.admin.listEvents({ actor: admin.name, limit: 1, offset: 1 });
    expect([[...page], page.total]).to.deep.equal([[all[1]], 3]);
    expect(actions(await api.admin.listEvents({ target: group }))).to.deep.equal([
      'group.create',
      ...Array(4).fill('member.set'),
    ]);
    const { time } = all[1];
    expect(await api.admin.listEvents({ actor: admin.name, since: time })).to.deep.equal(
      all.filter((event) => event.time >= time),
    );
    expect(await api.admin.listEvents({ actor: admin.name, until: time })).to.deep.equal(
      all.filter((event) => event.time < time),
    );
  });

  it('shows others only what is about themselves or the groups that they administer', async () => {
    const team = await api.group();
    const [child, other] = [await api.group(team), await api.group()];
    const admin = await api.user({ [team]: 'admin' });
    const user = await api.user({ [child]: 'user', [other]: 'user' });
    const seen = await admin.listEvents({ target: user.name });
    expect(seen.map(({ action, group }) => [action, group])).to.deep.equal([['member.set', child]]);
    expect(actions(await admin.listEvents())).to.deep.equal([
      'group.create',
      'group.create',
      'user.create',
      'member.set',
      'token.create',
      'member.set',
    ]);
    expect((await user.listEvents()).map(({ target }) => target)).to.deep.equal(Array(4).fill(user.name));
    expect(await (await api.tokenFor(user.name, { scope: { [child]: 'user' } })).listEvents()).to.deep.equal(
      [],
    );

    await api.admin.deleteUser({ name: user.name });
    expect(actions(await (await api.user({}, { name: user.name })).listEvents())).to.deep.equal([
      'user.create',
      'token.create',
    ]);
  });
});

const flood = { 'audit-failed-logins': 5, 'housekeeping-interval': '100ms', 'login-attempts': 1000 };
describeServer('a flood of failed logins', flood, (api) => {
  it('leaves only the latest in the trail, and pushes no change out', async () => {
    for (let i = 0; i < 120; i++)
      await refused(api.anonymous.exchange({ apikey: `gate_invented${i}` }), 'LOGIN_FAILED');
    await eventually(async () =>
      expect(actions(await api.admin.listEvents())).to.deep.equal([
        'user.create',
        'login',
        ...Array(5).fill('login.failed'),
      ]),
    );
  });
});

describeServer('audit retention', { 'audit-retention': '500ms', 'housekeeping-interval': '100ms' }, (api) => {
  it('removes old events', async () => {
    await eventually(async () => expect((await api.admin.listEvents()).total).to.equal(0));
  });
});
