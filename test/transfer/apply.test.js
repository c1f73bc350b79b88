import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { describeServer, expectDead, expectLive, names, refused } from '../support/api.js';
import { eventually, gatehouse, ROOT, scratchFile } from '../support/process.js';

const EXAMPLE = readFileSync(join(ROOT, 'examples/gatehouse.yaml'), 'utf8');
const SECRETS = { LEAD_PASSWORD: 'the first password', NIGHTLY_PASSWORD: 'the nightly password' };

describeServer('gatehouse apply', {}, (api) => {
  async function apply(content, flags = [], env = {}) {
    const result = await gatehouse(
      ['apply', '--store', api.server.store, ...flags, scratchFile('access.yaml', content)],
      { env: { ...SECRETS, ...env } },
    );
    await api.admin.check({ action: 'read', consistent: true });
    return result;
  }
  const events = async () => (await api.admin.listEvents({ actor: '(operator)' })).total;

  it('prints the difference in a dry run, and changes nothing', async () => {
    expect((await apply(EXAMPLE, ['--dry-run'])).stdout)
      .to.include('+ group backups\n    parent: engineering')
      .and.include('8 changes to make');
    expect(await events()).to.equal(0);
  });

  it('creates roles, groups, users and access keys, and prints no secret', async () => {
    const { code, stdout } = await apply(EXAMPLE);
    expect(code).to.equal(0);
    expect(stdout)
      .to.include('+ role of backup_job in backups\n    role: uploader')
      .and.not.match(/(first|nightly) password/);
    expect(await (await api.login('team_lead', SECRETS.LEAD_PASSWORD)).may('administer', 'backups')).to.equal(
      true,
    );
    expect(
      await (await api.login('backup_job$nightly', SECRETS.NIGHTLY_PASSWORD)).may('backup.upload', 'backups'),
    ).to.equal(true);
  });

  it('changes nothing in a second run, however the file is saved', async () => {
    const before = await events();
    const fromFile = EXAMPLE.replace(
      'env: LEAD_PASSWORD',
      `file: ${JSON.stringify(scratchFile('secret', `\uFEFF${SECRETS.LEAD_PASSWORD}\r\n`))}`,
    );
    for (const content of [
      EXAMPLE,
      fromFile,
      Buffer.from(`\uFEFF---\r\n${EXAMPLE.replaceAll('\n', '\r\n')}`, 'utf16le'),
    ]) {
      expect((await apply(content, ['--prune'])).stdout).to.equal('No changes.\n');
    }
    expect(await events()).to.equal(before);
  });

  it('changes what differs, and ends the logins of a password that changed', async () => {
    const [lead, job] = [
      await api.login('team_lead', SECRETS.LEAD_PASSWORD),
      await api.login('backup_job$nightly', SECRETS.NIGHTLY_PASSWORD),
    ];
    const env = { LEAD_PASSWORD: 'the second password', NIGHTLY_PASSWORD: 'another nightly password' };
    const { stdout } = await apply(EXAMPLE.replace('engineering: admin', 'engineering: user'), [], env);
    expect(stdout).to.include('~ role of team_lead in engineering\n    role: "admin" -> "user"');
    await eventually(() => expectDead(lead, job));
    await expectLive(
      await api.login('team_lead', env.LEAD_PASSWORD),
      await api.login('backup_job$nightly', env.NIGHTLY_PASSWORD),
    );
  });

  it('turns a tree around, and keeps a name such as 007 as it is', async () => {
    expect((await apply('groups:\n- {name: 007, parent: no}\n- {name: no}')).code).to.equal(0);
    expect((await apply('groups:\n- {name: no, parent: 007}\n- {name: 007, parent: ""}')).code).to.equal(0);
    expect((await api.admin.getGroup({ name: 'no' })).parent).to.equal('007');
  });

  it('names the line and the cause of a mistake, and changes nothing', async () => {
    const before = await events();
    const user = 'groups: [{name: fresh}]\nusers:\n  - name: someone\n    email: a@example.com\n';
    for (const [content, cause] of [
      [`${user}    password: hunter2hunter2`, ':5: password must be a reference'],
      [`${user}    password: {env: UNSET_VARIABLE}`, ':5: password refers to the variable UNSET_VARIABLE'],
      [`${user}    password: {file: missing}`, ':5: password refers to a file'],
      [`${user}    disabeld: true`, ':5: disabeld is not a field here'],
      [`${user}    roles: {typo: user}`, ':3: roles names "typo"'],
      [`${user}\t- x`, ':5: this is not valid YAML'],
      [`${user}  - name: someone`, ':5: users has "someone" twice'],
      ['groups:\n- {name: a, parent: b}\n- {name: b, parent: a}', ':3: parent names "a"'],
      ['users:\n- {name: admin, super_user: false}', ':2: "admin" is the last enabled super user'],
      ['users:\n', ':1: users has no value'],
      ['', 'declares no roles, groups or users'],
    ]) {
      const { code, stderr } = await apply(content, ['--prune']);
      expect([code, stderr.includes(cause), stderr.includes('hunter2')], stderr).to.deep.equal([
        2,
        true,
        false,
      ]);
    }
    expect(await events()).to.equal(before);
  });

  it('takes several roles in a group, an expiry and @all', async () => {
    const file = `groups: [{name: shared}]
users:
  - name: several
    email: a@example.com
    roles:
      '@all': reader
      shared: [user, {role: admin, expires: 2999-01-01}, {role: reader, expires: 2001-01-01}]`;
    expect((await apply(file)).code).to.equal(0);
    expect(
      (await api.admin.getUser({ name: 'several' })).grants.map(({ group, role, expire_time }) => [
        group,
        role,
        expire_time,
      ]),
    ).to.deep.equal([
      ['@all', 'reader', undefined],
      ['shared', 'admin', '2999-01-01T00:00:00.000Z'],
      ['shared', 'user', undefined],
    ]);
    expect((await apply(file)).stdout).to.equal('No changes.\n');
    await api.admin.deleteUser({ name: 'several' });
    await api.admin.deleteGroup({ name: 'shared' });
  });

  it('deletes only with --prune, only in the sections that it has, and never a super user', async () => {
    const stray = await api.user({ stray: await api.role('x') });
    const smaller = EXAMPLE.slice(0, EXAMPLE.indexOf('    access_keys'));
    await apply(smaller);
    await apply('groups: [{name: backups}, {name: stray}]', ['--prune']);
    await expectLive(stray);
    expect(names(await api.admin.listGroups())).to.deep.equal(['backups', 'engineering', 'stray']);

    const { stdout, stderr } = await apply(smaller, ['--prune']);
    expect(stdout).to.include(`- user ${stray.name}`).and.include('- group stray');
    expect(stderr).to.include('Keeping the super user admin');
    expect(names(await api.admin.listUsers())).to.deep.equal(['admin', 'backup_job', 'team_lead']);
    expect(names(await api.admin.listRoles())).to.deep.equal(['admin', 'reader', 'uploader', 'user']);
    expect(await api.admin.listTokens({ username: 'backup_job' })).to.deep.equal([]);
    await refused(api.admin.getGroup({ name: 'stray' }), 'GROUP_NOT_FOUND');
  });

  it('prunes a locked user by disabling them', async () => {
    const left = await api.user({}, { _sis: { locked: true, immutable: true } });
    expect((await apply('users: []', ['--prune'])).stderr).to.include(`the locked user ${left.name}`);
    await expectDead(left);
  });
});

describeServer("gatehouse apply, for a user whom a group's admin created", {}, (api) => {
  const apply = (file, ...flags) =>
    gatehouse(['apply', '--store', api.server.store, ...flags, scratchFile('a.yaml', JSON.stringify(file))], {
      env: { GATEHOUSE_STRICT: String(!flags.includes('--dry-run')) },
    });
  const taken = (fields) => ({ users: [{ name: 'taken', ...fields }] });
  let lead, uid;
  before(async () => {
    await api.admin.createRole({ role: { name: 'viewer', actions: ['read', 'export'] } });
    await api.group('', { name: 'vault' });
    lead = await api.user({ team: 'admin' });
    await lead.createGroup({ group: { name: 'sub', parent: 'team' } });
    const roles = { team: 'viewer', sub: 'user' };
    ({ uid } = await lead.createUser({ user: { name: 'taken', email: 'taken@example.com', roles } }));
  });

  it('refuses any gain under strict, and otherwise warns of it once', async () => {
    const advice = `add "uid: ${uid}"`;
    for (const file of [
      taken({ roles: { vault: 'reader' } }),
      taken({ roles: { vault: 'reader' }, uid: uid + 1 }),
      taken({ super_user: true }),
      taken({ super_user: true, disabled: true }),
      taken({ roles: { vault: 'reader' }, disabled: true }),
      { ...taken(), groups: [{ name: 'vault', parent: 'team' }] },
      { ...taken(), roles: [{ name: 'viewer', actions: ['read', 'administer'] }] },
      { ...taken(), groups: [{ name: 'sub', parent: 'vault' }] },
    ]) {
      const { code, stderr } = await apply(file);
      expect([code, stderr.includes(advice)], JSON.stringify(file)).to.deep.equal([2, true]);
    }
    expect((await api.admin.listEvents({ actor: '(operator)' })).total).to.equal(0);
    const { code, stderr } = await apply(taken({ roles: { vault: 'reader' } }), '--dry-run');
    expect([code, stderr.split(advice).length]).to.deep.equal([0, 2]);
  });

  it("takes what only narrows, what the uid vouches for, and any gain of a super user's user", async () => {
    for (const file of [
      { ...taken({ roles: { team: 'reader' } }), roles: [{ name: 'viewer', actions: ['export'] }] },
      {
        ...taken(),
        groups: [
          { name: 'wing', parent: 'team' },
          { name: 'desk', parent: 'team' },
        ],
      },
      { ...taken(), groups: [{ name: 'desk', parent: 'wing' }] },
      taken({ roles: { sub: 'reader' } }),
      taken({ roles: { vault: 'user' }, uid }),
      taken({ roles: { vault: 'user' } }),
      { users: [{ name: lead.name, roles: { vault: 'admin' } }] },
    ])
      expect(await apply(file), JSON.stringify(file)).to.include({ code: 0, stderr: '' });
    await api.admin.check({ action: 'read', consistent: true });
    expect((await api.admin.getUser({ name: 'taken' })).roles).to.deep.equal({ vault: 'user' });
  });

  it('lets a file disable such a user, and doubts one that enables them', async () => {
    for (const file of [taken({ super_user: true, disabled: true, uid }), taken({ disabled: true })])
      expect(await apply(file), JSON.stringify(file)).to.include({ code: 0, stderr: '' });
    const { code, stderr } = await apply(taken({ disabled: false }));
    expect([code, stderr.includes(`add "uid: ${uid}"`)]).to.deep.equal([2, true]);
  });

  it('finishes a file that narrows such a user and is written in slices', async () => {
    await lead.createGroup({ group: { name: 'safe', parent: 'vault' } });
    await lead.createUser({
      user: { name: 'narrowed', email: 'narrowed@example.com', roles: { vault: 'user' } },
    });
    const users = Array.from({ length: 600 }, (_, i) => ({ name: `new${i}`, email: `new${i}@example.com` }));
    users.push({ name: 'narrowed', roles: { safe: 'reader' } });
    expect(await apply({ users })).to.include({ code: 0, stderr: '' });
    await api.admin.check({ action: 'read', consistent: true });
    expect((await api.admin.getUser({ name: 'narrowed' })).roles).to.deep.equal({ safe: 'reader' });
  });
});
