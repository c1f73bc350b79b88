import { expect } from 'chai';
import { expectDead, expectLive, PASSWORD } from '../support/api.js';
import { describeOrganisation } from '../support/console.js';
import { ADMIN_PASSWORD } from '../support/process.js';

describeOrganisation("the console's users", (api, signedIn) => {
  it('lets a super user find, create, change and delete users', async () => {
    const ui = await signedIn('admin');
    await ui.sees('platform_lead');
    await ui.look('users');
    await ui.fill({ Search: 'help D' });
    await ui.lacks('platform_lead');
    await ui.page.reload();
    await ui.sees('help_desk');
    expect([await ui.field('Search').inputValue(), await ui.page.getByRole('row').count()]).to.deep.equal([
      'help D',
      2,
    ]);

    await ui.click('New user');
    await ui.fill(
      { 'User name': 'temp', Email: 'no address', Group: 'suport', 'First password': 'short' },
      'Create user',
    );
    expect(await ui.objection('Group')).to.include('no group "suport"');
    await ui.fill({ Group: 'support' }, 'Create user');
    expect(await ui.objection('First password')).to.include('8 characters');
    await ui.fill({ 'First password': PASSWORD }, 'Create user');
    expect(await ui.objection('Email')).to.include('name@example.com');
    await ui.look('new user');
    await ui.fill({ Email: 'temp@example.com' }, 'Create user');
    await ui.click('Give a role');
    await ui.fill({ Group: 'billing', Role: 'deployer', Expires: '24' });
    await ui.look('give a role');
    await ui.fill({}, 'Give the role');
    await ui.sees('tomorrow', 'read, deploy');
    await ui.look('user');
    await ui.click('Remove', ui.row('support'));
    await ui.fill({}, 'Take it away');
    await ui.click('Rename');
    await ui.fill({ 'New name': 'admin' }, 'Rename');
    expect(await ui.objection('New name')).to.include('taken');
    await ui.fill({ 'New name': 'contractor' }, 'Rename');
    await ui.page.getByRole('heading', { name: 'contractor' }).waitFor();
    await ui.click('Reset password');
    await ui.fill({}, 'Reset it');
    await expectLive(await api.login('contractor', await ui.secret()));
    await ui.click('Done');
    await ui.click('Disable');
    await ui.fill({}, 'Disable');
    await ui.sees('Enable');
    expect(await api.admin.getUser({ name: 'contractor' })).to.deep.include({
      disabled: true,
      roles: { billing: 'deployer' },
    });
    await ui.click('Delete');
    await ui.fill({}, 'Delete');
    await ui.sees('platform_lead');
    expect(await api.admin.listUsers({ q: '{"name":"contractor"}' })).to.deep.equal([]);
  });

  it('catches an edit of stale data, and loses nothing typed, even when the session ends', async () => {
    const ui = await signedIn('admin', '#/users/accountant');
    await ui.click('Edit');
    await ui.fill({ 'Real name': 'Typed here' });
    await api.admin.updateUser({ name: 'accountant', user: { email: 'other@example.com' } });
    await ui.fill({}, 'Save');
    await ui.sees('Someone else changed this', 'email is now "other@example.com"');
    await ui.look('stale edit');
    for (const { id } of await api.admin.listTokens({ username: 'admin' }))
      if (id !== api.admin.token.id) await api.admin.endToken({ name: id });
    await ui.fill({}, 'Save my changes anyway');
    await ui.sees('Your session has ended');
    await ui.look('session ended');
    await ui.signIn('admin', ADMIN_PASSWORD);
    await ui.fill({}, 'Save my changes anyway');
    await ui.sees('Saved.');
    expect(await api.admin.getUser({ name: 'accountant' })).to.include({
      real_name: 'Typed here',
      email: 'other@example.com',
    });
  });

  it('shows what offboarding will end, and ends it', async () => {
    const leaver = await api.user({ web: 'admin' }, { name: 'leaver', pw: PASSWORD });
    const [own, issued, unrelated] = [
      await api.tokenFor('leaver', { desc: 'Laptop' }, leaver),
      await api.tokenFor('release_job', { desc: 'Releases' }, leaver),
      await api.tokenFor('release_job'),
    ];
    const ui = await signedIn('admin', '#/users/leaver');
    await ui.click('Offboard');
    await ui.sees('1 login', '1 key', 'Laptop', '1 token that they issued', 'Releases (release_job)');
    await ui.look('offboard');
    const settled = ui.page.waitForRequest((request) => request.headers()['x-gatehouse-settle'] === 'true');
    await ui.fill({}, 'Offboard');
    await Promise.all([settled, ui.sees('leaver is offboarded')]);
    await expectDead(leaver, own, issued);
    await expectLive(unrelated);
  });

  it("ends what it can of a leaver's issued keys, and says that others are beyond the viewer", async () => {
    for (const name of ['shop', 'vault']) await api.group('', { name });
    const [lead, leaver] = [
      await api.user({ shop: 'admin' }, { pw: PASSWORD }),
      await api.user({ shop: 'admin' }),
    ];
    const [near, far] = [await api.user({ shop: 'reader' }), await api.user({ shop: 'reader' })];
    const [ended, beyond] = [
      await api.tokenFor(near.name, {}, leaver),
      await api.tokenFor(far.name, {}, leaver),
    ];
    await api.admin.addGrant({ username: far.name, group: 'vault', role: 'reader' });
    const ui = await signedIn(lead.name, `#/users/${leaver.name}`);
    await ui.click('Offboard');
    await ui.sees('1 token that they issued');
    await ui.fill({}, 'Offboard');
    await ui.sees('may be live', 'Ask a super user');
    expect(await ui.text()).not.to.include(far.name);
    await expectDead(leaver, ended);
    await expectLive(beyond);
  });

  it('deletes no user or group that the admin was not shown', async () => {
    await api.user({}, { name: 'namesake' });
    const ui = await signedIn('admin', '#/users/namesake');
    await ui.click('Delete');
    await api.admin.renameUser({ name: 'namesake', new_name: 'renamed' });
    const newcomer = await api.user({}, { name: 'namesake' });
    await ui.fill({}, 'Delete');
    await ui.sees('the name of someone else');
    await expectLive(newcomer);

    for (const [parent, name] of [
      ['', 'old'],
      ['old', 'older'],
      ['', 'precious'],
    ])
      await api.group(parent, { name });
    await ui.go('#/groups/old');
    await ui.sees('older');
    await ui.click('Delete');
    await ui.sees('1 group right below');
    await api.admin.updateGroup({ name: 'precious', group: { parent: 'old' } });
    await ui.fill({}, 'Delete');
    await ui.sees('has changed meanwhile', '2 groups right below', 'precious');
  });
});
