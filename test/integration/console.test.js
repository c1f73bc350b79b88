import { join } from 'node:path';
import { expect } from 'chai';
import { TOTP } from 'otpauth';
import { describeServer, expectDead, expectLive, PASSWORD, startApi } from '../support/api.js';
import { addAuthenticator, launchChromium } from '../support/chromium.js';
import { runCleanUps } from '../support/cleanup.js';
import { openConsole } from '../support/console.js';
import { ADMIN_PASSWORD, eventually, gatehouse, ROOT, scratchFile } from '../support/process.js';
import { passOidcProvider, startOidcProvider, withProvider } from '../support/provider.js';

const consoleOf = ({ server }) => `${server.url.replace('127.0.0.1', 'localhost')}/console/`;

describeServer('the console', {}, (api) => {
  let browser;
  before(async () => (browser = await launchChromium()));

  async function signedIn(name, address = '') {
    const ui = await openConsole(browser, consoleOf(api) + address);
    await ui.signIn(name, name === 'admin' ? ADMIN_PASSWORD : PASSWORD);
    await ui.sees('Sign out');
    return ui;
  }

  it('leads a new admin from / to their first group, user and check, by keyboard', async () => {
    const ui = await openConsole(browser, consoleOf(api).replace('console/', ''));
    const { keyboard } = ui.page;
    await ui.sees('Name or email');
    await ui.look('sign-in');
    await keyboard.type('admin');
    await keyboard.press('Tab');
    await keyboard.type('wrong\n');
    await ui.sees('is wrong');
    await keyboard.press('ControlOrMeta+A');
    await keyboard.type(`${ADMIN_PASSWORD}\n`);
    await ui.sees('Get started');
    await ui.look('start');
    for (const [address, text] of [
      ['users', 'admin'],
      ['groups', 'No groups yet'],
      ['roles', 'reader'],
      ['keys', 'No key'],
      ['why', 'Ask, and'],
      ['audit', 'user.create'],
      ['account', 'this browser'],
      ['other', 'no such page'],
    ]) {
      await ui.go(`#/${address}`);
      await ui.sees(text);
      await ui.look(`empty ${address}`);
    }
    await ui.click('Gatehouse');
    await ui.sees('Get started');
    await keyboard.press('Tab');
    await keyboard.type('first\n');
    await ui.fill({ 'User name': 'newcomer', Email: 'newcomer@example.com' }, 'Create user');
    await ui.sees('Allowed: newcomer has role user in "first"');
    await ui.look('start done');
    await ui.go('#/groups/first');
    await ui.page.getByRole('button', { name: 'Edit' }).press('Enter');
    await ui.sees('Edit first');
    await keyboard.press('Escape');
    await eventually(async () =>
      expect(await ui.page.evaluate('document.activeElement.textContent')).to.equal('Edit'),
    );
    expect(
      await ui.page.evaluate('[document.cookie, localStorage.length, sessionStorage.length]'),
    ).to.deep.equal(['', 0, 0]);
  });

  describe('with an organisation', () => {
    before(async () => {
      await gatehouse(['apply', '--store', api.server.store, join(ROOT, 'examples/organisation.yaml')]);
      for (const name of ['platform_lead', 'web_developer'])
        await api.admin.updateUser({ name, user: { pw: PASSWORD } });
    });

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

    it('draws the tree, and says what a move or a deletion will do to access', async () => {
      const ui = await signedIn('admin', '#/groups');
      await ui.sees('checkout', 'billing');
      await ui.look('groups');
      await ui.click('Groups below web');
      await ui.lacks('checkout');
      await ui.click('platform');
      await ui.click('New group below');
      await ui.fill({ 'Group name': 'lab/ü #1?' }, 'Create group');
      await ui.sees('Groups / engineering / platform', 'Through engineering', 'In a group above');
      await ui.click('Edit');
      await ui.fill({ Quotas: 'disk_gb = 900' }, 'Save');
      expect(await ui.objection('Quotas')).to.include('500');
      await ui.fill({ Quotas: 'disk_gb = 90', Description: 'Experiments' }, 'Save');
      await ui.click('Add a member');
      await ui.fill({ User: 'help_desk', Role: 'reader' }, 'Give the role');
      await ui.sees('Directly', 'Experiments');
      await ui.look('group');
      await ui.fill({ Show: 'direct' });
      await ui.lacks('Through');
      await ui.click('Move');
      await ui.fill({ 'Move it below': 'web' });
      await ui.sees(
        '2 roles will no longer reach',
        'on_call (user in platform)',
        'will begin to reach',
        'web_developer (user in web)',
      );
      await ui.lacks('engineering_lead');
      await ui.look('move');
      await ui.fill({}, 'Move');
      await ui.sees('Groups / engineering / web');
      const below = await api.group('lab/ü #1?');
      await api.admin.addGrant({ group: below, username: 'on_call', role: 'user' });
      await ui.click('Delete');
      await ui.sees('1 group right below it', '2 roles will be taken away');
      await ui.look('delete group');
      await ui.fill({}, 'Delete');
      await ui.sees('is deleted');
      expect((await api.admin.getUser({ name: 'on_call' })).roles).to.deep.equal({ platform: 'user' });
    });

    it('keeps roles, puts unused and expiring keys to the fore, and shows changes as before and after', async () => {
      const ui = await signedIn('admin', '#/roles');
      await ui.click('New role');
      await ui.fill({ 'Role name': 'auditor', Actions: 'read\nno good!' }, 'Create role');
      expect(await ui.objection('Actions')).to.include('good!');
      await ui.fill({ Actions: 'read' }, 'Create role');
      await ui.click('Edit', ui.row('auditor'));
      await api.admin.updateRole({ name: 'auditor', role: { actions: ['read', 'export'] } });
      await ui.fill({ Actions: 'read, audit' }, 'Save');
      await ui.sees('Someone else changed this', 'export');
      await ui.fill({}, 'Save my changes anyway');
      await ui.sees('Saved.');
      await ui.look('roles');
      await ui.click('Delete', ui.row('auditor'));
      await ui.fill({}, 'Delete');
      await ui.sees('auditor is deleted');

      const soon = new Date(Date.now() + 3 * 86_400_000).toISOString();
      await api.tokenFor('backup_job', { desc: 'Forgotten', scope: { backups: 'uploader' } });
      await expectLive(
        await api.tokenFor('backup_job', { desc: 'Ending', expire_time: soon }),
        await api.tokenFor('backup_job', { desc: 'Healthy' }),
      );
      await ui.click('Keys');
      await ui.sees('Forgotten', 'Ending', 'in 3 days');
      await ui.lacks('Healthy');
      await ui.look('keys');
      await ui.fill({ Show: 'all' });
      await ui.sees('Healthy');

      await ui.click('Audit');
      await ui.sees('token.create');
      await ui.look('audit');
      await ui.fill({ 'Done by': 'admin', 'Done to': 'auditor' });
      await ui.lacks('token.create');
      await ui.sees('read, export → ');
      await ui.fill({ Until: '2020-01-01T00:00' });
      await ui.sees('No event matches');
    });

    it('draws why, and who can', async () => {
      const ui = await signedIn('admin', '#/why');
      await ui.click('Add an owner');
      await ui.fill(
        { User: 'web_developer', Action: 'write', 'Owning group': 'checkout', 'Owner 2': 'databases' },
        'Ask',
      );
      await ui.sees('Denied', 'Who can write in databases', 'on_call');
      const node = (name) => ui.page.locator('.node', { hasText: name }).innerText();
      expect([await node('web'), await node('checkout'), await node('databases')].join()).to.match(
        /holds user.*may write.*may not write/s,
      );
      expect(
        await ui.page.getByRole('region', { name: 'Who can write in databases' }).innerText(),
      ).not.to.include('web_developer');
      await ui.look('why');
      await ui.fill({ 'One owner is enough': true }, 'Ask');
      await ui.sees('Allowed');
      await (await signedIn('admin', new URL(ui.page.url()).hash)).sees('Allowed: web_developer');
    });

    it('shows a group admin only what they may use', async () => {
      const ui = await signedIn('platform_lead');
      await ui.sees('Those I administer', 'backups');
      await ui.lacks('finance');
      await ui.look('lead groups');
      for (const [address, text, offered] of [
        ['groups/platform', 'on_call', ['Edit', 'Add a member', 'Remove', 'Remove', 'New group below']],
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

    it('shows markup in any name or description as text', async () => {
      const markup = '"><img src=x onerror=alert(1)><b>bold</b>';
      await api.group('', { name: markup, desc: markup });
      await api.admin.createRole({ role: { name: 'marked', actions: ['read'], desc: markup } });
      await api.user({ [markup]: 'marked' }, { name: 'marked', real_name: markup });
      await api.tokenFor('marked', { desc: markup, scope: { [markup]: 'marked' } });
      const ui = await signedIn('admin');
      const encoded = encodeURIComponent(markup);
      for (const address of [
        'users?search=marked',
        'users/marked',
        'groups',
        `groups/${encoded}`,
        'roles',
        'keys',
        'audit',
        `why?user=marked&owner1=${encoded}`,
        `groups/x${encoded}`,
      ]) {
        await ui.go(`#/${address}`);
        await ui.sees('<img src=x onerror=alert(1)><b>');
        expect(await ui.page.locator('main img, main b').count(), address).to.equal(0);
      }
      await ui.look('missing group');
    });

    it('loads no list whole, nothing from elsewhere, and under 200 KB at first', async () => {
      const many = (length, make) => Array.from({ length }, (_, i) => make(i));
      const groups = [{ name: 'big' }, ...many(300, (i) => ({ name: `g${i}`, parent: i % 2 ? 'big' : '' }))];
      const users = many(300, (i) => ({ name: `u${i}`, email: `u${i}@example.com`, roles: { big: 'user' } }));
      await gatehouse([
        'apply',
        '--store',
        api.server.store,
        scratchFile('many.yaml', JSON.stringify({ groups, users })),
      ]);
      const ui = await signedIn('admin');
      const loaded = await ui.page.evaluate(
        'performance.getEntries().filter((entry) => entry.transferSize).map(({ name, transferSize }) => ({ name, transferSize }))',
      );
      expect(loaded.map(({ name }) => name).join()).to.include('main.js');
      expect([...new Set(loaded.map(({ name }) => new URL(name).origin))]).to.have.length(1);
      expect(loaded.reduce((sum, { transferSize }) => sum + transferSize, 0)).to.be.below(200_000);
      const sizes = [];
      ui.page.on('response', (response) =>
        sizes.push(
          response.body().then(
            (body) => body.length,
            () => 0,
          ),
        ),
      );
      for (const [address, text] of [
        ['users?page=2', '26–50 of 3'],
        ['groups', 'more groups'],
        ['groups/big', '1–25 of 300'],
        ['why?owner1=g1', '1–10 of 300'],
        ['audit', '1–25 of'],
      ]) {
        await ui.go(`#/${address}`);
        await ui.sees(text);
        await ui.look(`many ${address.replace(/\W/g, ' ')}`);
      }
      await ui.click('Next');
      await ui.sees('26–50 of');
      expect(Math.max(...(await Promise.all(sizes)))).to.be.below(25_000);
    });
  });
});

describe('the way into the console', () => {
  after(runCleanUps);

  it('leads through a forced change of password and a forced enrolment', async () => {
    const api = await startApi({ 'second-factor': 'everyone' });
    const ui = await openConsole(await launchChromium(), consoleOf(api));
    await addAuthenticator(ui.page);
    const password = (
      await gatehouse(['admin', 'reset-password', 'admin', '--store', api.server.store])
    ).stdout.trim();
    await ui.signIn('admin', password);
    await ui.fill(
      { 'Your current password': password, 'New password': PASSWORD, 'Repeat it': 'a slip' },
      'Change password',
    );
    expect(await ui.objection('New password')).to.include('differ');
    await ui.look('forced password');
    await ui.fill({ 'Repeat it': PASSWORD }, 'Change password');
    await ui.sees('Add a second factor');
    await ui.look('forced enrolment');
    await ui.click('Add a passkey');
    await ui.fill({ 'Your current password': PASSWORD }, 'Continue');
    await ui.sees('Your recovery codes');
    await ui.look('recovery codes');
    await ui.click('Done');
    await ui.sees('Get started');
  });

  it('leads through an identity provider, and back to the view that was asked for', async () => {
    const settings = await withProvider(startOidcProvider);
    await (await startApi(settings)).group('', { name: 'ops' });
    const ui = await openConsole(await launchChromium(), `${settings['public-url']}/console#/account`);
    await ui.sees('Staff login');
    await ui.look('sign-in sso');
    await ui.click('Sign in with Staff login');
    await passOidcProvider(ui.page, 'ops_lead');
    await ui.sees('What I may do', 'in 7 days', 'this browser');
    await ui.look('account sso');
    expect(await ui.buttons())
      .not.to.include('Change password')
      .and.not.to.include('Add a passkey');
  });
});
