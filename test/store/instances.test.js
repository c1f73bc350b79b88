import { setTimeout } from 'node:timers/promises';
import { expect } from 'chai';
import { Api, expectDead, expectLive, PASSWORD } from '../support/api.js';
import { runCleanUps } from '../support/cleanup.js';
import { gatehouse, newStore, spawnServer } from '../support/process.js';
import { request } from '../support/rest.js';

/** The promise is a bound on what may be answered, not on speed: a slow instance must wait or refuse. */
const FRESHNESS_MS = 1000;

describe('several instances on one store', () => {
  let servers, one, two;
  before(async () => {
    const store = newStore();
    servers = await Promise.all([0, 1, 2].map(() => spawnServer({ store })));
    [one, two] = [await new Api(servers[0]).withAdmin(), await new Api(servers[1], 'gRPC').withAdmin()];
  });
  after(runCleanUps);

  it('create one admin when they start together', async () => {
    expect(servers.filter(({ stdout }) => stdout.includes('Created the super user'))).to.have.length(1);
    expect(await two.admin.listUsers()).to.have.length(1);
  });

  it('all know a new token at once, with its new user and group', async () => {
    for (let i = 0; i < 20; i++)
      expect(await two.as((await one.user({ [`new${i}`]: 'user' })).secret).may('write', `new${i}`)).to.equal(
        true,
      );
  });

  it('hold every kind of revocation at once where it was made, and elsewhere after a second', async () => {
    const changes = [
      ({ user }) => user.logout(),
      ({ user }) => one.admin.deleteUser({ name: user.name }),
      ({ user }) => one.admin.updateUser({ name: user.name, user: { disabled: true } }),
      ({ user }) => user.rotateToken({ username: user.name, name: user.token.id }),
      ({ user, top }) => one.admin.removeMember({ group: top, username: user.name }),
      ({ role }) => one.admin.updateRole({ name: role, role: { actions: ['read'] } }),
      ({ child }) => one.admin.updateGroup({ name: child, group: { parent: '' } }),
      ({ child }) => one.admin.deleteGroup({ name: child }),
    ];
    const allowed = async (api, { user, child }) =>
      (await api.admin.check({ action: 'deploy', owners: [child], token: user.secret })).allowed;
    const scenes = [];
    for (const change of changes) {
      const [top, role] = [await one.group(), await one.role('deploy')];
      const scene = { top, role, child: await one.group(top), user: await one.user({ [top]: role }) };
      expect([await allowed(one, scene), await allowed(two, scene)]).to.deep.equal([true, true]);
      await change(scene);
      expect(await allowed(one, scene), String(change)).to.equal(false);
      scenes.push(scene);
    }
    await setTimeout(FRESHNESS_MS);
    for (const scene of scenes) expect(await allowed(two, scene)).to.equal(false);
  });

  it('hold it everywhere at once for a consistent check', async () => {
    const { name } = await one.user({ ops: 'user' });
    for (let i = 0; i < 20; i++) {
      await one.admin.setMember({ group: 'ops', username: name, role: i % 2 ? 'user' : 'reader' });
      expect(
        (await two.admin.check({ action: 'write', owners: ['ops'], username: name, consistent: true }))
          .allowed,
      ).to.equal(i % 2 === 1);
    }
  });

  it('hold it everywhere at once for a check with its revision, that of a refresh too', async () => {
    const revisionOf = async (method, path, token, body) =>
      (
        await request(one.server, method, `/api/v1.1${path}`, {
          headers: { 'x-auth-token': token },
          body: JSON.stringify(body),
        })
      ).headers['x-gatehouse-revision'];
    for (let i = 0; i < 10; i++) {
      const { name, secret } = await one.user({ ops: 'user' }, { pw: PASSWORD });
      const allowed = async (min_revision) =>
        (await two.admin.check({ action: 'write', owners: ['ops'], token: secret, min_revision })).allowed;
      expect(await allowed('')).to.equal(true);
      const revision = await (i % 2
        ? revisionOf('POST', '/refresh', secret, {})
        : revisionOf('DELETE', `/groups/ops/members/${name}`, one.admin.secret));
      expect(await allowed(revision)).to.equal(false);
    }
  });

  it('answer nothing from the cache of an instance that was frozen meanwhile', async () => {
    const user = await one.user();
    await expectLive(two.as(user.secret));
    two.server.process.kill('SIGSTOP');
    const asked = await user
      .logout()
      .then(() => setTimeout(FRESHNESS_MS))
      .then(() => [expectDead(two.as(user.secret))])
      .finally(() => two.server.process.kill('SIGCONT'));
    await asked[0];
  });

  it('follow a command that writes to the store', async () => {
    const user = await one.user({}, { pw: PASSWORD });
    await expectLive(user, two.as(user.secret));
    await gatehouse(['admin', 'reset-password', user.name, '--store', one.server.store]);
    await setTimeout(FRESHNESS_MS);
    await expectDead(user, two.as(user.secret));
  });
});
