import { expect } from 'chai';
import { Api, describeServer, newUser, PASSWORD } from '../support/api.js';
import { ADMIN_PASSWORD, eventually } from '../support/process.js';
import { startServer } from '../support/server.js';

const outcomes = async (calls) =>
  (await Promise.allSettled(calls)).map(({ reason }) => reason?.reason ?? 'ok');

describeServer('races between two servers on one store', {}, (api) => {
  let other;
  before(async () => {
    other = await new Api(await startServer({ store: api.server.store }), 'gRPC').withAdmin();
  });
  const either = (i) => (i % 2 ? api : other);

  it('keep every one of many membership changes to one user', async () => {
    const { name } = await api.user();
    const groups = await Promise.all(Array.from({ length: 24 }, () => api.group()));
    await Promise.all(
      groups.map((group, i) => either(i).admin.setMember({ group, username: name, role: 'user' })),
    );
    const [user] = await api.admin.listUsers({ q: JSON.stringify({ name }) });
    expect(user.roles).to.have.keys(groups);
    expect(user._v).to.equal(24);
  });

  it('let one of many take a name, and one of many pass a cas', async () => {
    const user = newUser();
    const eight = (call) => outcomes(Array.from({ length: 8 }, (_, i) => call(either(i).admin, i)));
    expect(await eight((admin) => admin.createUser({ user }))).to.have.members([
      'ok',
      ...Array(7).fill('NAME_TAKEN'),
    ]);
    const update = (admin, i) =>
      admin.updateUser({ name: user.name, user: { real_name: `${i}` }, cas: '{"_v":0}' });
    expect(await eight(update)).to.have.members(['ok', ...Array(7).fill('CAS_MISMATCH')]);
  });

  it('make no cycle from moves', async () => {
    for (let round = 0; round < 5; round++) {
      const ring = [await api.group(), await api.group(), await api.group(), await api.group()];
      const moves = ring.map((name, i) =>
        either(i).admin.updateGroup({ name, group: { parent: ring[(i + 1) % 4] } }),
      );
      expect(await outcomes(moves)).to.have.members(['ok', 'ok', 'ok', 'GROUP_CYCLE']);
    }
  });

  it('leave no role in a group that is deleted meanwhile', async () => {
    const [group, { name }] = [await api.group(), await api.user()];
    await outcomes([
      api.admin.setMember({ group, username: name, role: 'user' }),
      other.admin.deleteGroup({ name: group }),
    ]);
    expect((await api.admin.listUsers({ q: JSON.stringify({ name }) }))[0].roles).to.deep.equal({});
  });

  it('refresh a login once', async () => {
    const { secret } = await api.login('admin', ADMIN_PASSWORD);
    expect(await outcomes([0, 1, 2, 3].map((i) => either(i).as(secret).refresh()))).to.have.members([
      'ok',
      ...Array(3).fill('INVALID_TOKEN'),
    ]);
  });

  it('leave no login with a password that is replaced meanwhile', async () => {
    const { name } = await api.user({}, { pw: PASSWORD });
    await outcomes([api.admin.resetPassword({ name }), ...[0, 1, 2].map(() => other.login(name))]);
    expect(await api.admin.listTokens({ username: name })).to.deep.equal([]);
  });

  for (const [what, end] of Object.entries({
    'a disabling': ({ name }) =>
      api.admin
        .updateUser({ name, user: { disabled: true } })
        .then(() => api.admin.updateUser({ name, user: { disabled: false } })),
    RevokeTokens: ({ name }) => api.admin.revokeTokens({ username: name, persistent: true }),
    'the end of their key': ({ token }) => api.admin.endToken({ name: token.id }),
  })) {
    it(`leave none of the exchanges and refreshes that race ${what} alive`, async () => {
      for (let round = 0; round < 4; round++) {
        const key = await api.user();
        const exchange = async (i) =>
          (await either(i).anonymous.exchange({ apikey: key.secret })).access_token;
        const secrets = await Promise.all([0, 1, 2, 3].map(exchange));
        // Each goes on until it is refused, so a survivor shows as a 50th success after the change.
        let ended = false;
        const repeat = async (i, step) => {
          for (let [secret, late] = [secrets[i], 0]; late < 50; late += Number(ended))
            secrets.push((secret = await step(secret)));
        };
        const racers = outcomes([
          ...[0, 1, 2, 3].map((i) =>
            repeat(i, async (secret) => (await either(i).as(secret).refresh()).name),
          ),
          ...[0, 1].map((i) => repeat(i, () => exchange(i))),
        ]);
        await end(key).finally(() => (ended = true));
        expect(await racers).to.deep.equal([
          ...Array(4).fill('INVALID_TOKEN'),
          'LOGIN_FAILED',
          'LOGIN_FAILED',
        ]);
        const checks = secrets.slice(-500).map((token) => ({ token, signed_in: true, consistent: true }));
        for (const { admin } of [api, other])
          expect((await admin.batchCheck({ checks })).results.filter(({ allowed }) => allowed)).to.deep.equal(
            [],
          );
        await eventually(async () =>
          expect(await api.admin.listTokens({ username: key.name })).to.deep.equal([]),
        );
      }
    });
  }

  it('end a refreshed login on the other server too, and record each refresh once', async () => {
    let session = await api.user({}, { pw: PASSWORD });
    for (let i = 0; i < 10; i++) {
      const signedIn = async () =>
        (await other.admin.check({ token: session.secret, signed_in: true, consistent: true })).allowed;
      expect(await signedIn()).to.equal(true);
      const next = api.holding(await session.refresh());
      expect(await signedIn()).to.equal(false);
      session = next;
    }
    const events = await other.admin.listEvents({ target: session.name });
    expect(events.filter(({ action }) => action === 'login')).to.have.length(11);
  });

  it('leave one enabled super user, whatever two of them do to each other or themselves', async () => {
    const demote = (by, { name }) => by.updateUser({ name, user: { super_user: false } });
    const disable = (by, { name }) => by.updateUser({ name, user: { disabled: true } });
    const remove = (by, { name }) => by.deleteUser({ name });
    const stepDown = (by, _target, self) => demote(by, self);
    for (const [first, second] of [
      [demote, demote],
      [disable, remove],
      [remove, remove],
      [stepDown, stepDown],
      [stepDown, disable],
    ]) {
      const [a, b] = [api.admin, await api.user({}, { super_user: true })];
      const results = await outcomes([first(a, b, a), second(other.as(b.secret), a, b)]);
      expect(results).to.include('ok');
      api.admin = await eventually(async () => {
        const answers = await Promise.allSettled(
          [a, b].map((by) => by.check({ action: 'read', consistent: true })),
        );
        const survivors = [a, b].filter((_, i) => answers[i].value?.allowed);
        expect(survivors).to.have.length(1);
        return survivors[0];
      });
    }
  });
});
