import { expect } from 'chai';
import { connect } from 'gatehouse/client';
import { basic, describeBoth, describeServer, newUser, PASSWORD, refused } from '../support/api.js';
import { cleanUp } from '../support/cleanup.js';
import { request } from '../support/rest.js';

const sender =
  (api) =>
  (method, path, body, headers = { 'x-auth-token': api.admin.secret }) =>
    request(api.server, method, `/api/v1.1${path}`, { body, headers });

describeServer('a field that is plainly meant for another', {}, (api) => {
  const send = sender(api);
  before(() => api.user({ ops: 'admin' }, { name: 'ann', pw: PASSWORD }));
  const check = { action: 'read', owners: ['ops'] };
  const login = { username: 'ann', password: PASSWORD };
  const scope = { ops: 'reader' };

  for (const [method, path, body, meant] of [
    ['POST', '/check', { ...check, user: 'x' }, 'username'],
    ['POST', '/check', { ...check, Subject: 'x' }, 'username'],
    ['POST', '/check', { ...check, tokn: 'x' }, 'token'],
    ['POST', '/check', { ...check, new_owner: ['dev'] }, 'new_owners'],
    ['POST', '/check?user=x', check, 'username'],
    ['POST', '/check:batch', { checks: [check, { ...check, user_name: 'x' }] }, 'username'],
    ['POST', '/check:batch', { checks: [check], token: 'x' }, 'token'],
    ['POST', '/users/auth_token', { audience: 'x' }, 'audience'],
    ['POST', '/login', { ...login, operationsScope: {} }, 'scope'],
    ['POST', '/login', { ...login, expires_in: 60 }, 'expiration_secs'],
    ['POST', '/users/auth_token', { scope }, 'scope'],
    ['POST', '/identity/token', { apikey: `ann:${PASSWORD}`, roles: ['reader'] }, 'scope'],
    ['POST', '/identity/token', `apikey=ann:${PASSWORD}&scopes=x`, 'scope'],
    ['POST', '/users/ann/tokens', { scopes: scope }, 'scope'],
    ['POST', '/users/ann/tokens', { scoep: scope }, 'scope'],
    ['POST', '/users/ann/tokens', { expires_at: '2099-01-01T00:00:00Z' }, 'expire_time'],
    ['POST', '/users/ann/tokens', { token: { scope } }, 'token as the body'],
    ['POST', '/users/ann/tokens?scope=ops', {}, 'scope'],
    ['POST', '/users/ann/tokens:revoke', { persistant: true }, 'persistent'],
    ['POST', '/users', newUser({ password: PASSWORD }), 'pw'],
    ['POST', '/users', [newUser({ active: false })], 'disabled'],
    ['PUT', '/users/ann', { superuser: false }, 'super_user'],
    ['PUT', '/users/ann', { real_name: 'A', cas: '{"_v":9}' }, 'cas'],
  ]) {
    it(`is refused by naming ${meant}: ${method} ${path} ${JSON.stringify(body).slice(-40)}`, async () => {
      const headers = path.endsWith('auth_token') ? basic('ann', PASSWORD) : undefined;
      const { status, json } = await send(method, path, body, headers);
      expect([status, json.reason]).to.deep.equal([400, 'UNKNOWN_FIELD']);
      expect(json.error).to.include(` ${meant}`);
    });
  }

  it('is refused by /forward_auth', async () => {
    const headers = { 'x-auth-token': api.admin.secret };
    expect(
      (await request(api.server, 'GET', '/forward_auth?action=read&owners=ops&owner=dev', { headers }))
        .status,
    ).to.equal(400);
  });

  it('is told from other unknown fields, which a header names', async () => {
    const { status, headers } = await send(
      'POST',
      '/users?trace=1',
      newUser({ notes: 'x', 'a\r\nb': 1, _id: 'x', uid: 7 }),
    );
    expect([status, headers['x-gatehouse-ignored']]).to.deep.equal([201, 'notes, a%0D%0Ab, trace']);
    expect((await send('POST', '/users/ann/tokens', { expires: 5 })).headers['x-gatehouse-ignored']).to.equal(
      'expires',
    );
    expect((await send('POST', '/check', check)).headers).not.to.have.property('x-gatehouse-ignored');
  });

  it('has a right name in a login too', async () => {
    expect((await api.login('ann', PASSWORD, { expiration_secs: 60 })).token.expires).to.be.within(1, 60_000);
    expect((await api.login('ann', PASSWORD, { expiration_secs: 1e6 })).token.expires).to.be.at.most(
      8 * 3_600_000,
    );
  });
});

describeServer(
  'a gRPC update with no mask and only false values',
  {},
  (api) => {
    it('is an error that explains update_mask', async () => {
      const { name, token } = await api.user({ ops: 'user' });
      const update_mask = [];
      for (const call of [
        () => api.admin.updateUser({ name, update_mask, user: { name, super_user: false } }),
        () => api.admin.batchUpdateUsers({ updates: [{}] }),
        () => api.admin.batchUpdateUsers({ q: '{"uid":1}', update_mask, user: { verified: false } }),
        () => api.admin.updateGroup({ name: 'ops', update_mask, group: { parent: '' } }),
        () => api.admin.updateRole({ name: 'user', update_mask, role: { desc: '' } }),
        () => api.admin.updateToken({ username: name, name: token.id, update_mask, token: { desc: '' } }),
      ])
        await refused(call(), 'INVALID_FIELD', 'update_mask');
    });
  },
  'gRPC',
);

describeServer('the client', {}, (api) => {
  function open(credentials = { token: api.admin.secret }) {
    const client = connect({ address: api.server.grpc, credentials });
    cleanUp(() => client.close());
    return client;
  }

  it('takes snake_case', async () => {
    const [client, { name, secret }] = [open(), await api.user({ ops: 'user' })];
    expect(
      (await client.check({ token: secret, action: 'write', owners: ['ops'], new_owners: ['dev'] })).allowed,
    ).to.equal(false);
    const { token } = await client.createToken({
      username: name,
      token: { expire_time: '2099-01-01T00:00:00Z' },
    });
    expect(token.expireTime.getUTCFullYear()).to.equal(2099);
    const { user } = await client.getUser({ name });
    expect((await client.updateUser({ name, user: { ...user, realName: 'A' } })).user.realName).to.equal('A');
    expect((await client.updateUser({ name, user: {} })).user.realName).to.equal('A');
  });

  it('rejects any other key, and any value that would be dropped, before it sends', async () => {
    const client = open();
    await refused(client.check({ action: 'read', user: 'x' }), 'UNKNOWN_FIELD', 'username');
    await refused(client.batchCheck({ checks: [{ subject: 'x' }] }), 'UNKNOWN_FIELD');
    await refused(client.createToken({ token: { scopes: {} } }), 'UNKNOWN_FIELD', 'scope');
    await refused(client.check({ newOwners: [], new_owners: ['x'] }), 'INVALID_FIELD', 'twice');
    for (const scope of [
      new Map([['ops', 'user']]),
      { ops: undefined },
      'ops:user',
      [],
      JSON.parse('{"__proto__":"user"}'),
    ])
      await refused(client.createToken({ token: { scope } }), 'INVALID_FIELD', 'scope');
    await refused(
      client.createToken({ username: 'admin', token: { expires: 60 } }),
      'INVALID_FIELD',
      'expire_time',
    );
    expect(() => open({ token: 'x', scope: { ops: 'user' } })).to.throw('no field "scope"');
  });
});

describeServer('strict', { strict: true }, (api) => {
  it('refuses every unknown field, and takes back an object that was read', async () => {
    const send = sender(api);
    for (const [path, body] of [
      ['/users', newUser({ notes: 'x' })],
      ['/groups?x=1', { name: 'g' }],
      ['/users/admin/tokens', { expires: 5 }],
    ])
      expect((await send('POST', path, body)).json.reason).to.equal('UNKNOWN_FIELD');
    expect((await send('PUT', '/users/admin', (await send('GET', '/users/admin')).json)).status).to.equal(
      200,
    );
  });
});

describeBoth('strict', { strict: true }, (api) => {
  it('takes the current password for a new one', async () => {
    const user = await api.user({}, { pw: PASSWORD });
    await refused(
      user.updateUser({ name: user.name, user: { pw: 'another password' } }),
      'STRICT',
      'ChangePassword',
    );
    await user.changePassword({ current_password: PASSWORD, new_password: 'another password' });
  });

  it('lets a login make a key, but not a key or its login', async () => {
    const user = await api.user({}, { pw: PASSWORD });
    const [key, other] = [await api.tokenFor(user.name, {}, user), await api.tokenFor(user.name, {}, user)];
    for (const by of [key, await api.login(key.token.id, key.secret)]) {
      await refused(api.tokenFor(user.name, {}, by), 'STRICT');
      await refused(by.rotateToken({ username: user.name, name: other.token.id }), 'STRICT');
    }
    await refused(
      (await api.login(key.token.id, key.secret)).rotateToken({ username: user.name, name: key.token.id }),
      'STRICT',
    );
    await key.rotateToken({ username: user.name, name: key.token.id });
  });

  it('creates no group that roles name', async () => {
    await refused(api.user({ opps: 'user' }), 'INVALID_FIELD', '"opps"');
  });
});
