import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { freePort } from '../../scripts/mongod.js';
import { describeServer, expectDead, expectLive, PASSWORD } from '../support/api.js';
import { ADMIN_PASSWORD, gatehouse, scratchFolder } from '../support/process.js';
import { startServer } from '../support/server.js';

describeServer('the CLI', {}, (api) => {
  let home;
  before(() => (home = scratchFolder()));
  const cli = (line, input, env) =>
    gatehouse(Array.isArray(line) ? line : line.split(' '), {
      input,
      env: { XDG_CONFIG_HOME: home, ...env },
    });
  async function output(...args) {
    const { code, stdout, stderr } = await cli(...args);
    expect(code, stderr).to.equal(0);
    return stdout;
  }
  const json = async (line) => JSON.parse(await output(`${line} --json`));

  it('says how to log in, and exits 2 on any error', async () => {
    for (const [line, text] of [
      [`whoami --address ${api.server.grpc}`, 'Run "gatehouse login"'],
      [`login admin --address ${api.server.grpc}`, 'LOGIN_FAILED'],
      [`check read ops --address 127.0.0.1:${await freePort()}`, 'Cannot reach'],
      ['check', 'missing required argument'],
      ['check write -V', 'unknown option'],
      ['check write --help', ''],
    ]) {
      const { code, stderr } = await cli(line, 'wrong\n');
      expect([code, stderr.includes(text)], stderr).to.deep.equal([2, true]);
    }
  });

  it('logs in with a password from standard input, and saves the login for its owner alone', async () => {
    expect(
      await output(`login admin --json --address ${api.server.grpc}`, `${ADMIN_PASSWORD}\r\n`),
    ).not.to.include('gate_');
    expect(statSync(join(home, 'gatehouse/login.json')).mode & 0o077).to.equal(0);
    expect(await output('whoami'))
      .to.match(/^user: +admin$/m)
      .and.match(/^super user: +yes$/m);
  });

  it('sends the saved token to no other server', async () => {
    const other = await startServer({ store: api.server.store });
    expect((await cli(`whoami --address ${other.grpc}`)).stderr).to.include('Not logged in');
  });

  it('manages roles and groups, and draws the tree', async () => {
    await output('roles create deployer read');
    expect((await json('roles update deployer deploy read')).actions).to.deep.equal(['deploy', 'read']);
    expect(await output('roles')).to.match(/^deployer +deploy, read +no$/m);
    await output('groups create eng --quota cpu=8');
    for (const [name, parent] of [
      ['ops', 'eng'],
      ['web', 'eng'],
      ['db', 'web'],
    ])
      await api.group(parent, { name });
    await output('groups update db --parent ops --desc Data');
    expect(await output('groups')).to.equal('eng  cpu=8\n├── ops\n│   └── db  (Data)\n└── web\n');
  });

  it('manages users, as a table for people and as the REST JSON for scripts', async () => {
    await output('users create ci --email ci@example.com --role ops=user --password', PASSWORD);
    await output('groups set-member web ci deployer');
    expect(await output('users')).to.equal(
      'NAME   EMAIL                    REAL NAME  ROLES                   STATE\n' +
        'admin  admin@gatehouse.invalid                                     super user\n' +
        'ci     ci@example.com                      ops=user, web=deployer\n',
    );
    expect(await json('users list')).to.deep.equal(await api.admin.listUsers());
    expect(await output('groups members db --inherited')).to.match(/^ci +db +user +ops$/m);
    expect(await json('users disable ci')).to.include({ disabled: true });
    await output('users enable ci');
    expect(await json('users update ci --verified')).to.include({
      verified: true,
      disabled: false,
      super_user: false,
    });
    expect(await json('users update ci --real-name CI')).to.include({ verified: true });
    await expectLive(await api.login('ci'));
  });

  it('explains a check, and exits 0 or 1', async () => {
    expect(await cli('check write db --user ci')).to.include({
      code: 0,
      stdout: 'allowed: ci has role user in "ops" (above "db")\n',
    });
    expect(await cli('check write db web --user ci')).to.include({
      code: 1,
      stdout: 'denied: ci has no role that allows "write" in "web"\nmissing: web\n',
    });
    expect((await cli('check read ops --token', 'gate_dead')).code).to.equal(1);
    expect((await cli(['check', 'read', 'ops', '--user', ''])).code).to.equal(1);
  });

  it('makes, lists, rotates and ends tokens, with the secret alone on standard output', async () => {
    const first = api.as((await output('tokens create --user ci --scope ops=reader --expires 30d')).trim());
    const { token } = await first.whoAmI();
    const asToken = (line) => cli(line, '', { GATEHOUSE_TOKEN: first.secret });
    expect((await asToken('tokens')).stdout).to.match(
      new RegExp(`^${token.id} +persistent +ops=reader`, 'm'),
    );
    expect((await asToken('logout')).code).to.equal(2);
    const second = api.as((await output(`tokens rotate ${token.id} --user ci --grace 1h`)).trim());
    await expectLive(first, second);
    await output(`tokens delete ${token.id} --user ci`);
    await expectDead(first, second);
  });

  it('lets no control character of stored text reach the terminal', async () => {
    const desc = 'a\u001b[2J\u009b\u202e\r\nb';
    await api.admin.updateGroup({ name: 'web', group: { desc } });
    for (const line of ['groups', 'groups get web', 'audit --target web --since 1h', 'groups --json']) {
      expect((await output(line)).replaceAll('\n', ''), line)
        .to.include('a\\u001b[2J\\u009b\\u202e')
        .and.not.match(/[\p{Cc}\u202e]/u);
    }
    expect((await json('groups get web')).desc).to.equal(desc);
  });

  it('walks a user through a reset password, and logs out', async () => {
    const password = await output('users reset-password ci');
    await output('login ci', password);
    expect((await cli('users')).stderr).to.include('Run "gatehouse password"');
    await output('password', `${password}a brand new password\n`);
    await output('logout');
    expect(existsSync(join(home, 'gatehouse/login.json'))).to.equal(false);
    expect(await api.admin.listTokens({ username: 'ci' })).to.deep.equal([]);
  });

  it('gives a role that expires, and says when it creates a group', async () => {
    const env = { GATEHOUSE_ADDRESS: api.server.grpc, GATEHOUSE_TOKEN: `${api.admin.secret}\n` };
    expect(
      (await cli('users create brief --email a@example.com --role opps=user', '', env)).stderr,
    ).to.include('Created the top-level group "opps"');
    await output('groups grant opps brief admin --expires 2h', '', env);
    const [{ expire_time }] = (await api.admin.getUser({ name: 'brief' })).grants;
    expect(Date.parse(expire_time)).to.be.closeTo(Date.now() + 7_200_000, 60_000);
  });

  it('ends a leaked key by its secret, with all that it made', async () => {
    const key = await api.user();
    const made = await api.tokenFor(key.name, {}, key);
    const env = { GATEHOUSE_ADDRESS: api.server.grpc, GATEHOUSE_TOKEN: api.admin.secret };
    expect(await output('tokens list --all', '', env)).to.include(made.token.id);
    expect(await output('tokens delete --descendants', `${key.secret}\n`, env)).to.equal(
      `Deleted token ${key.token.id}.\n`,
    );
    await expectDead(key, made);
  });
});
