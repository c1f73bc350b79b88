import { setTimeout } from 'node:timers/promises';
import { inspect } from 'node:util';
import { expect } from 'chai';
import { connect } from '../../dist/src/client/index.js';
import { describeServer, refused } from '../support/api.js';
import { cleanUp } from '../support/cleanup.js';
import { callsOf, connectLocal } from '../support/local.js';
import { eventually } from '../support/process.js';

const inMs = (ms) => new Date(Date.now() + ms).toISOString();

describeServer('a client with local: true', {}, (api) => {
  const local = (token = api.admin.secret, options = {}) => connectLocal(api.server.grpc, token, options);
  const writing = ({ secret }, ...owners) => ({ token: secret, action: 'write', owners });

  it('answers checks and batches without a Check', async () => {
    const [client, user] = [local((await api.user()).secret), await api.user({ ops: 'user' })];
    const before = await callsOf(api.server, '(?:Batch)?Check');
    expect(await client.check(writing(user, 'ops'))).to.deep.equal({
      allowed: true,
      username: user.name,
      reason: `${user.name} has role user in "ops"`,
      missing: [],
    });
    const checks = [
      { ...writing(user, 'ops'), new_owners: ['dev'] },
      { ...writing(user, 'ops'), tokenId: 'tok_other' },
      { ...writing(user, 'ops'), tokenId: user.token.id },
      { token: undefined, signedIn: true },
      { username: user.name, signedIn: true },
      writing(user, `@${user.record.uid}`),
    ];
    expect((await client.batchCheck({ checks })).results.map(({ allowed }) => allowed)).to.deep.equal([
      false,
      false,
      true,
      false,
      true,
      true,
    ]);
    expect(await callsOf(api.server, '(?:Batch)?Check')).to.equal(before);
    await client.check({ ...writing(user, 'ops'), consistent: true });
    expect(await callsOf(api.server, '(?:Batch)?Check')).to.equal(before + 1);
  });

  it('refuses the mistakes that the server or any client would', async () => {
    const [client, user] = [local(), await api.user({ ops: 'admin' })];
    const subject = await client.subject({ token: user.secret });
    await refused(client.check({ ...writing(user, 'ops'), newOwner: ['dev'] }), 'UNKNOWN_FIELD');
    await refused(client.check({ ...writing(user), owners: 'ops' }), 'INVALID_FIELD');
    await refused(client.check({ ...writing(user, 'ops'), action: '' }), 'INVALID_FIELD', 'action');
    await refused(client.check(writing(user, ...Array(101).fill('ops'))), 'LIMIT_EXCEEDED');
    await refused(client.subject({}), 'INVALID_FIELD');
    await refused(client.subject({ user: user.name }), 'UNKNOWN_FIELD');
    for (const args of [
      [undefined, ['ops']],
      ['write', 'ops'],
      ['write', ['ops'], { newOwner: ['dev'] }],
      ['write', ['ops'], { anyOwner: 'no' }],
    ])
      expect(() => subject.can(...args)).to.throw(/takes|has no field/);
    expect((await client.subject({ token: undefined })).can('read', ['ops'])).to.equal(false);
    expect(inspect(subject, { depth: 9, showHidden: true })).not.to.include(user.secret);
    const remote = connect({ address: api.server.grpc });
    cleanUp(() => remote.close());
    await refused(remote.subject({ token: user.secret }), 'FAILED_PRECONDITION', 'local: true');
  });

  it('sees its own write at once, and a settled one of another client', async () => {
    const [client, other, user] = [local(), local(), await api.user({ ops: 'user' })];
    const [mine, theirs] = [
      await client.subject({ token: user.secret }),
      await other.subject({ username: user.name }),
    ];
    for (const role of ['reader', 'user', 'reader', 'user']) {
      await client.setMember({ group: 'ops', username: user.name, role });
      expect(mine.can('write', ['ops'])).to.equal(role === 'user');
    }
    await client.removeMember({ group: 'ops', username: user.name }, { settle: true });
    expect((await other.check({ username: user.name, action: 'read', owners: ['ops'] })).allowed).to.equal(
      false,
    );
    await eventually(() => expect(theirs.can('read', ['ops'])).to.equal(false));
  });

  it('follows the deletion of a large subtree, and the end of many tokens', async () => {
    const [client, top] = [local(), await api.group()];
    const below = await api.group(top);
    const user = await api.user({ [below]: 'user' });
    const users = Array.from({ length: 300 }, (_, i) => ({
      name: `member${i}`,
      email: 'a@example.com',
      roles: { [top]: 'user' },
    }));
    await client.batchCreateUsers({ users });
    const logins = await Promise.all(
      Array.from({ length: 210 }, () => client.exchange({ apikey: user.secret })),
    );
    const [key, login] = [
      await client.subject({ token: user.secret }),
      await client.subject({ token: logins[0].accessToken }),
    ];
    expect([key.can('write', [below]), login.can('write', [below])]).to.deep.equal([true, true]);
    await client.revokeTokens({ username: user.name });
    expect([key.can('write', [below]), login.username]).to.deep.equal([true, '']);
    await client.deleteGroup({ name: top, force: true });
    expect(key.can('write', [below])).to.equal(false);
  });

  it('knows whose personal groups an admin reaches, as that changes', async () => {
    const [client, home] = [local(), await api.group()];
    const subject = await client.subject({ token: (await api.user({ [home]: 'admin' })).secret });
    const { user } = await client.createUser({
      user: { name: 'housed', email: 'a@example.com', parentGroup: home },
    });
    expect(subject.can('write', [`@${user.uid}`])).to.equal(true);
    const other = await api.group();
    const moved = await api.user({}, { parent_group: other });
    await client.updateGroup({ name: other, group: { parent: home } });
    expect(subject.can('write', [`@${moved.record.uid}`])).to.equal(true);
    await client.updateUser({ name: 'housed', user: { parentGroup: '' } });
    expect(subject.can('write', [`@${user.uid}`])).to.equal(false);
  });

  it('lets a token, an old secret and a grant expire with no change to tell of it', async () => {
    const [client, user, lent] = [local(), await api.user({ ops: 'user' }), await api.user()];
    const ends = inMs(3000);
    const brief = await api.tokenFor(user.name, { expire_time: ends });
    await api.admin.addGrant({ group: 'ops', username: lent.name, role: 'user', expire_time: ends });
    await api.admin.rotateToken({ username: user.name, name: user.token.id, grace_secs: 3 });
    const over = setTimeout(3002);
    const allowed = () =>
      Promise.all(
        [brief, lent, user].map(async (each) => (await client.check(writing(each, 'ops'))).allowed),
      );
    const early = await allowed();
    if (Date.now() < Date.parse(ends) - 100) expect(early).to.deep.equal([true, true, true]);
    await over;
    expect(await allowed()).to.deep.equal([false, false, false]);
  });

  it('tells the server of a later use of a token', async () => {
    const [client, user] = [local(), await api.user()];
    const lastUse = async () =>
      Date.parse((await api.admin.getToken({ username: user.name, name: user.token.id })).last_use_time);
    await client.check(writing(user, 'ops'));
    const first = await lastUse();
    await eventually(async () => {
      await client.check(writing(user, 'ops'));
      expect(await lastUse()).to.be.above(first);
    });
  });

  it('keeps its subjects through a flood of invented tokens, and only so many real ones', async () => {
    const client = local(api.admin.secret, { maxSubjects: 2 });
    const users = [await api.user({ ops: 'user' }), await api.user(), await api.user()];
    const subject = await client.subject({ token: users[0].secret });
    const flood = await Promise.all(
      Array.from({ length: 1500 }, (_, i) => client.check(writing({ secret: `gate_${i}` }, 'ops'))),
    );
    expect(flood.filter(({ allowed, username }) => allowed || username)).to.deep.equal([]);
    await client.updateUser({ name: users[1].name, user: {} });
    expect(subject.can('write', ['ops'])).to.equal(true);
    for (const user of users.slice(1)) await client.check(writing(user, 'ops'));
    expect(() => subject.can('write', ['ops']))
      .to.throw()
      .with.property('status', 'UNAVAILABLE');
    await eventually(() => expect(subject.can('write', ['ops'])).to.equal(true));
  });

  it('lets no token that the server refuses spoil the look-ups of others', async () => {
    const [client, user] = [local(), await api.user({ ops: 'user' })];
    const long = Array.from({ length: 200 }, (_, i) =>
      client.check(writing({ secret: i + '\uFFFD'.repeat(7900) }, 'ops')),
    );
    const marked = refused(client.check(writing({ secret: '\uFEFFa' }, 'ops')), 'INVALID_FIELD');
    expect((await client.subject({ token: user.secret })).username).to.equal(user.name);
    await Promise.all([marked, ...long]);
    expect(client.errors).to.deep.equal([]);
  });

  it('finds a user who is created after they were asked about', async () => {
    const subject = await local().subject({ username: 'later' });
    expect(subject.can('read', ['ops'])).to.equal(false);
    await api.user({ ops: 'user' }, { name: 'later' });
    await eventually(() => expect(subject.can('read', ['ops'])).to.equal(true));
  });

  it("answers nothing once the backend's own token has ended, or it is closed", async () => {
    const [backend, user] = [await api.user(), await api.user({ ops: 'user' })];
    const [client, closed] = [local(backend.secret), local()];
    const subjects = [
      await client.subject({ token: user.secret }),
      await closed.subject({ token: user.secret }),
    ];
    await closed.endToken({ name: backend.secret }, { settle: true });
    closed.close();
    for (const subject of subjects)
      expect(() => subject.can('write', ['ops']))
        .to.throw()
        .with.property('status', 'UNAVAILABLE');
    await refused(client.check(writing(user, 'ops')), 'INVALID_TOKEN');
  });
});

describeServer('a local client that may not read everyone', { directory: 'managers' }, (api) => {
  it('says so once, and asks the server', async () => {
    const user = await api.user({ ops: 'user' });
    const client = connectLocal(api.server.grpc, (await api.user({ ops: 'admin' })).secret);
    for (let i = 0; i < 3; i++)
      expect((await client.check({ token: user.secret, action: 'write', owners: ['ops'] })).allowed).to.equal(
        true,
      );
    await refused(client.subject({ token: user.secret }), 'NOT_READABLE', 'watching takes');
    await eventually(async () => expect(await callsOf(api.server, 'Watch')).to.be.above(2));
    expect(client.errors.map(({ reason }) => reason)).to.deep.equal(['NOT_READABLE']);
    expect(await callsOf(api.server, 'Check')).to.equal(3);
  });
});
