import { expect } from 'chai';
import { TOTP } from 'otpauth';
import { expectDead, expectLive, PASSWORD } from '../support/api.js';
import { addAuthenticator } from '../support/chromium.js';
import { describeOrganisation } from '../support/console.js';

describeOrganisation('the console, for those who are no super users', (api, signedIn) => {
  it('shows a group admin only what they may use', async () => {
    await api.tokenFor('backup_job', { desc: 'Forgotten' });
    await api.tokenFor('release_job');
    const ui = await signedIn('platform_lead');
    await ui.sees('Those I administer', 'backups');
    await ui.lacks('finance');
    await ui.look('lead groups');
    for (const [address, text, offered] of [
      ['groups/platform', 'on_call', ['Edit', 'Add a member', 'Remove', 'New group below']],
      ['groups/finance', 'accountant', []],
      ['users/accountant', 'finance', ['Give a role']],
      [
        'users/on_call',
        'Not signed in',
        ['Disable', 'Offboard', 'Delete', 'Give a role', 'Remove', 'New key', 'Sign out everywhere'],
      ],
      ['users', 'backup_job', ['New user']],
      ['roles', 'uploader', []],
    ]) {
      await ui.go(`#/${address}`);
      await ui.sees(text);
      await ui.look(`lead ${address.replace('/', ' ')}`);
      expect(await ui.buttons(), address).to.deep.equal(offered);
    }
    await ui.click('Keys');
    await ui.sees('Forgotten');
    await ui.lacks('release_job');
    await ui.go('#/groups/backups');
    await ui.click('Add a member');
    await ui.fill({ User: 'nobody' }, 'Give the role');
    expect(await ui.objection('User')).to.include('no user "nobody"');
    await ui.fill({ User: 'help_desk' }, 'Give the role');
    await ui.sees('help_desk now holds user in backups');
    await ui.click('Audit');
    await ui.sees('member.set');
    await ui.lacks('accountant');
  });

  it('gives a plain user their account: keys, logins, password and factors', async () => {
    const other = await api.login('web_developer');
    const ui = await signedIn('web_developer');
    await addAuthenticator(ui.page);
    await ui.sees('What I may do', 'read, write');
    expect(await ui.page.locator('nav a').allInnerTexts()).to.deep.equal(['Why?', 'Audit', 'My account']);
    await ui.click('New key');
    await ui.fill({
      'What it is for': 'My script',
      'Limit it to one role in one group': true,
      Group: 'web',
    });
    await ui.look('new key');
    await ui.fill({}, 'Create key');
    const key = api.as(await ui.secret());
    await ui.look('secret');
    for (let i = 0; i < 3; i++) await ui.page.keyboard.press('Escape');
    await ui.sees(key.secret);
    expect([await key.may('read', 'web'), await key.may('write', 'web')]).to.deep.equal([true, false]);
    await ui.click('Done');
    expect(await ui.page.content()).not.to.include(key.secret);
    await ui.click('Rotate');
    await ui.fill({}, 'Rotate');
    const rotated = api.as(await ui.secret());
    await ui.click('Done');
    await ui.click('End');
    await ui.fill({}, 'End it');
    await ui.sees('The login has ended');
    await expectDead(key, other);

    await ui.click('Add an authenticator app');
    await ui.fill({ 'Name of the device': 'Phone', 'Your current password': 'wrong' }, 'Continue');
    expect(await ui.objection('Your current password')).to.include('wrong');
    await ui.fill({ 'Your current password': PASSWORD }, 'Continue');
    const [totp, timestamp] = [new TOTP({ secret: await ui.secret() }), Date.now()];
    await ui.look('set up app');
    await ui.fill({ 'The code that the app shows': totp.generate({ timestamp }) }, 'Confirm');
    await ui.sees('Your recovery codes');
    const recovery = (await ui.secret()).split('\n');
    await ui.click('Done');
    await ui.click('Add a passkey');
    await ui.fill(
      {
        'Name of the device': 'Laptop',
        'Your current password': PASSWORD,
        'Code or recovery code': recovery[0],
      },
      'Continue',
    );
    await ui.sees('Laptop', '9 recovery codes left');
    await ui.look('account');
    await ui.click('Change password');
    const password = 'another good password';
    await ui.fill(
      {
        'Your current password': PASSWORD,
        'Confirm with a passkey instead': true,
        'New password': password,
        'Repeat it': password,
      },
      'Change password',
    );
    await ui.sees('Your password is changed');
    await expectLive(rotated);
    await ui.click('Revoke');
    await ui.fill({}, 'Revoke');
    await ui.sees('The key is revoked');
    await expectDead(rotated);

    await ui.click('Sign out');
    await ui.signIn('web_developer', password);
    await ui.fill({ Code: recovery[0] }, 'Sign in');
    expect(await ui.objection('Code')).to.include('has been used');
    await ui.look('sign-in code');
    await ui.fill({ Code: totp.generate({ timestamp: timestamp + 30_000 }) }, 'Sign in');
    await ui.click('Sign out');
    await ui.click('Sign in with a passkey');
    await ui.click('Remove', ui.row('Phone'));
    await ui.fill({ 'Confirm with a passkey instead': true }, 'Remove');
    await ui.sees('The factor is removed');
    await ui.click('Why?');
    await ui.fill({ 'Owning group': 'search' }, 'Ask');
    await ui.sees('Allowed: web_developer');
    await ui.click('Audit');
    await ui.sees('user.update');
  });
});
