import { expect } from 'chai';
import { PASSWORD, startApi } from '../support/api.js';
import { addAuthenticator, launchChromium } from '../support/chromium.js';
import { runCleanUps } from '../support/cleanup.js';
import { consoleOf, openConsole } from '../support/console.js';
import { ADMIN_PASSWORD, eventually, gatehouse } from '../support/process.js';
import { passOidcProvider, startOidcProvider, withProvider } from '../support/provider.js';

describe('the way into the console', () => {
  after(runCleanUps);

  it('leads a new admin from / to their first group, user and check, by keyboard', async () => {
    const api = await startApi();
    const ui = await openConsole(await launchChromium(), consoleOf(api).replace('console/', ''));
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
