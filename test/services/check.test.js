import { promisify } from 'node:util';
import { credentials } from '@grpc/grpc-js';
import { expect } from 'chai';
import { AccessServiceClient, CheckRequest } from '../../dist/gen/gatehouse/v1/access.js';
import { describeBoth, describeServer, refused } from '../support/api.js';
import { toMetadata } from '../support/grpc.js';

describeServer('a backend with the generated client', {}, (api) => {
  it('gets the right answer for every mix of roles over one and two owners', async () => {
    const backend = toMetadata({ authorization: `Bearer ${(await api.user()).secret}` });
    const client = new AccessServiceClient(api.server.grpc, credentials.createInsecure());
    const check = promisify(client.check.bind(client));
    const granted = {
      admin: ['read', 'write', 'administer'],
      user: ['read', 'write'],
      reader: ['read'],
      outsider: [],
    };
    let asked = 0;
    for (const super_user of [false, true]) {
      for (const a of Object.keys(granted)) {
        for (const b of Object.keys(granted)) {
          const held = { a, b };
          const roles = Object.fromEntries(Object.entries(held).filter(([, role]) => role !== 'outsider'));
          const subject = await api.user(roles, { super_user });
          for (const action of granted.admin) {
            for (const owners of [['a'], ['b'], ['a', 'b']]) {
              const missing = super_user
                ? []
                : owners.filter((owner) => !granted[held[owner]].includes(action));
              const answer = await check(
                CheckRequest.create({ action, owners, token: subject.secret }),
                backend,
              );
              expect(answer, JSON.stringify({ super_user, held, action, owners })).to.deep.include({
                allowed: missing.length === 0,
                username: subject.name,
                missing,
              });
              asked++;
            }
          }
        }
      }
    }
    client.close();
    expect(asked).to.equal(288);
  });
});

describeBoth('checks', {}, (api) => {
  let user;
  before(async () => {
    user = await api.user({ a: 'user', b: 'user', c: 'reader' });
  });

  it('need the action in every owner, old and new', async () => {
    expect(await user.check({ action: 'write', owners: ['a'], new_owners: ['b'] })).to.include({
      allowed: true,
    });
    expect(
      await user.check({ action: 'write', owners: ['a', 'c'], new_owners: ['b', 'c', 'unknown'] }),
    ).to.deep.include({ allowed: false, missing: ['c', 'unknown'] });
  });

  it('need it in one owner of each list with any_owner', async () => {
    const ask = (owners, new_owners) => user.check({ action: 'write', owners, new_owners, any_owner: true });
    expect(await ask(['c', 'a'], [])).to.deep.include({ allowed: true, missing: [] });
    expect(await ask(['c', 'a'], ['x', 'b'])).to.include({ allowed: true });
    expect(await ask(['c', 'a'], ['x'])).to.deep.include({ allowed: false, missing: ['x'] });
    expect(await ask(['c'], ['a'])).to.deep.include({ allowed: false, missing: ['c'] });
  });

  it('allow only a super user on an object with no owners', async () => {
    for (const more of [{}, { any_owner: true }, { new_owners: ['a'] }]) {
      expect(await user.check({ action: 'read', ...more })).to.include({ allowed: false });
      expect(await api.admin.check({ action: 'read', ...more })).to.include({ allowed: true });
    }
  });

  it('are about the token, else the username, else the caller', async () => {
    const ask = async (more) => (await api.admin.check({ action: 'read', owners: ['a'], ...more })).username;
    expect(await ask({ token: user.secret, username: 'admin' })).to.equal(user.name);
    expect(await ask({ username: user.name, consistent: true })).to.equal(user.name);
    expect(await ask({})).to.equal('admin');
  });

  it('deny a dead, unknown or empty subject, and never fall back to the caller', async () => {
    for (const subject of [
      { token: 'gate_dead' },
      { token: user.token.id },
      { token: '' },
      { token: '', username: 'admin' },
      { username: 'nobody' },
      { username: '' },
    ]) {
      expect(await api.admin.check({ action: 'read', owners: ['a'], ...subject })).to.deep.include({
        allowed: false,
        username: '',
        missing: ['a'],
      });
    }
  });

  it("do not mistake a name of JavaScript's own for a grant", async () => {
    for (const name of ['constructor', '__proto__', 'toString', '', 'A', ' a'])
      expect(await user.may('read', name)).to.equal(false);
    expect(await user.may('constructor', 'a')).to.equal(false);
    expect(await (await api.user({ constructor: 'user' })).may('write', 'constructor')).to.equal(true);
  });

  it('name the grant that allowed them, or the groups that did not', async () => {
    const child = await api.group('a');
    expect((await user.check({ action: 'write', owners: [child] })).reason).to.equal(
      `${user.name} has role user in "a" (above "${child}")`,
    );
    expect((await user.check({ action: 'write', owners: ['a', 'c'] })).reason).to.equal(
      `${user.name} has no role that allows "write" in "c"`,
    );
  });

  it('come in batches, answered in order', async () => {
    const checks = [
      { action: 'write', owners: ['a'] },
      { action: 'write', owners: ['c'] },
      { action: 'write', owners: ['c'], username: 'admin' },
      { action: 'read', owners: ['a'], token: 'gate_dead' },
    ];
    expect((await user.batchCheck({ checks })).results.map(({ allowed }) => allowed)).to.deep.equal([
      true,
      false,
      true,
      false,
    ]);
    expect(await user.batchCheck({ checks: [] })).to.deep.equal({ results: [] });
  });

  it('need an action', async () => {
    await refused(api.admin.check({ owners: ['a'] }), 'INVALID_FIELD', 'action is required');
    await refused(user.batchCheck({ checks: [{ action: 'read' }, {}] }), 'INVALID_FIELD', 'checks[1].action');
  });
});
