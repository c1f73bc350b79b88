import { expect } from 'chai';
import { expectLive } from '../support/api.js';
import { describeOrganisation } from '../support/console.js';
import { gatehouse, scratchFile } from '../support/process.js';

describeOrganisation("the console's groups, roles, keys and answers", (api, signedIn) => {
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
