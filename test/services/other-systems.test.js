import { expect } from 'chai';
import {
  describeBoth,
  describeServer,
  expectDead,
  expectLive,
  names,
  PASSWORD,
  refused,
} from '../support/api.js';
import { request } from '../support/rest.js';

describeBoth("what SIS's clients use", { directory: 'public' }, (api) => {
  it('tokens have _id, _v and _sis, and are found by their secret', async () => {
    const { name: username, secret, token } = await api.user();
    expect([token._id.length, token._v, token._sis._created_by]).to.deep.equal([24, 0, 'admin']);
    await api.admin.updateToken({ username, name: token.id, token: { desc: 'x' } });
    const [found] = await api.admin.listTokens({ username, q: JSON.stringify({ name: secret }) });
    expect(found).to.include({ name: secret, _id: token._id, _v: 1 });
  });

  it('tokens are updated and deleted in bulk', async () => {
    const user = await api.user();
    const username = user.name;
    const [a, b] = [
      await api.tokenFor(username, { desc: 'old' }),
      await api.tokenFor(username, { desc: 'old' }),
    ];
    const updates = [a.secret, 'tok_none'].map((name) => ({ name, desc: 'new' }));
    expect((await user.batchUpdateTokens({ username, updates, all_or_none: true })).success).to.deep.equal(
      [],
    );
    const { success, errors } = await user.batchUpdateTokens({ username, updates });
    expect([names(success), errors[0].err[0]]).to.deep.equal([[a.secret], 404]);
    expect(
      names(
        (await user.batchUpdateTokens({ username, q: '{"desc":"old"}', token: { desc: 'new' } })).success,
      ),
    ).to.deep.equal([b.token.id]);
    await refused(user.batchDeleteTokens({ username }), 'INVALID_FIELD', 'q');
    await refused((await api.user()).batchDeleteTokens({ username, q: '{"desc":"new"}' }), 'NOT_MANAGER');
    expect((await user.batchDeleteTokens({ username, q: '{"desc":"new"}' })).success).to.have.length(2);
    await expectDead(a, b);
    await expectLive(user);
  });

  it('a locked or immutable user is not deleted or changed, but can be demoted and disabled', async () => {
    const _sis = { tags: ['a'], locked: true, immutable: true };
    const user = await api.user({ ops: 'user', dev: 'user' }, { _sis });
    const { name } = user;
    const update = (fields, by = api.admin) => by.updateUser({ name, user: fields });
    expect((await api.admin.listUsers({ q: '{"_sis.tags":"a"}' }))[0]._sis).to.deep.include(_sis);
    await refused(api.admin.deleteUser({ name }), 'LOCKED');
    await refused(update({ real_name: 'X' }), 'IMMUTABLE');
    await refused(api.admin.setMember({ group: 'ops', username: name, role: 'admin' }), 'IMMUTABLE');
    await refused(update({ _sis: { ..._sis, immutable: false } }, user), 'NOT_MANAGER');
    await update({ roles: { ops: 'reader' } });
    await update({ disabled: true });
    await expectDead(user);
    await update({ _sis: { tags: [], locked: false, immutable: false }, real_name: 'X' });
    await api.admin.deleteUser({ name });
  });

  it('a locked or immutable token is not deleted or changed, but can be revoked', async () => {
    const { name: username } = await api.user();
    for (const revoke of [
      (key) => key.logout(),
      (key) => api.admin.endToken({ name: key.secret }),
      () => api.admin.revokeTokens({ username, persistent: true }),
    ]) {
      const key = await api.tokenFor(username, { _sis: { locked: true, immutable: true } });
      await refused(api.admin.deleteToken({ username, name: key.token.id }), 'LOCKED');
      await refused(
        api.admin.updateToken({ username, name: key.token.id, token: { desc: 'x' } }),
        'IMMUTABLE',
      );
      await revoke(key);
      await expectDead(key);
    }
  });

  it('fields leaves out what has a minus, and passes over unknown names', async () => {
    const without = await api.admin.getUser({ name: 'admin', fields: '-email,-nothing' });
    expect([without.name, without.email || undefined]).to.deep.equal(['admin', undefined]);
    const only = await api.admin.getUser({ name: 'admin', fields: 'name,nothing' });
    expect([only.name, only.email || undefined]).to.deep.equal(['admin', undefined]);
  });

  it('a dead token spoils no read that needs none', async () => {
    expect((await api.as('gate_dead').getUser({ name: 'admin' })).name).to.equal('admin');
    expect((await api.as('gate_dead').getInfo()).version).to.match(/^\d/);
    await refused(api.as('gate_dead').listTokens({ username: 'admin' }), 'INVALID_TOKEN');
  });
});

describeServer('over REST', {}, (api) => {
  it('HEAD / answers, and a mark that an update leaves out stays', async () => {
    expect((await request(api.server, 'HEAD', '/')).status).to.equal(200);
    const { name } = await api.user({}, { _sis: { tags: ['a'] } });
    expect((await api.admin.updateUser({ name, user: { _sis: { locked: true } } }))._sis).to.deep.include({
      tags: ['a'],
      locked: true,
    });
  });
});

describeBoth(
  "what the other systems' clients use",
  { 'require-email': false, 'password-rules': 'symbol' },
  (api) => {
    it('a user needs no email', async () => {
      for (const name of ['one', 'two'])
        expect((await api.admin.createUser({ user: { name } })).email).to.equal('');
    });

    it('a digit is no symbol', async () => {
      await refused(api.user({}, { pw: 'Password12' }), 'WEAK_PASSWORD', 'a symbol');
      await api.user({}, { pw: 'Password1!' });
    });

    it('a token may stand bare in authorization', async () => {
      await expectLive(api.as({ authorization: api.admin.secret }));
    });

    it('a bulk update finds a user by _id', async () => {
      const { record } = await api.user();
      const { success, errors } = await api.admin.batchUpdateUsers({
        updates: [record._id, 'f'.repeat(24)].map((_id) => ({ _id, real_name: 'X' })),
      });
      expect([success[0].name, success[0].real_name, errors[0].err[1].reason]).to.deep.equal([
        record.name,
        'X',
        'USER_NOT_FOUND',
      ]);
    });

    it("an exchange returns the token's roles", async () => {
      const { name } = await api.user({ ops: 'admin', dev: 'user' }, { pw: PASSWORD });
      const rolesOf = async (scope) =>
        (await api.anonymous.exchange({ apikey: `${name}:${PASSWORD}`, scope })).roles;
      expect([await rolesOf(), await rolesOf({ ops: 'reader' })]).to.deep.equal([
        { dev: 'user', ops: 'admin' },
        { ops: 'reader' },
      ]);
    });
  },
);
