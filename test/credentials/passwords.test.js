import { join } from 'node:path';
import { expect } from 'chai';
import {
  describeBoth,
  describeServer,
  expectDead,
  expectLive,
  newUser,
  PASSWORD,
  refused,
} from '../support/api.js';
import { eventually, gatehouse, scratchFolder } from '../support/process.js';

const NEW = 'a newer password';

describeBoth('passwords', {}, (api) => {
  it("are changed with the current one, which ends the user's other logins", async () => {
    const user = await api.user({}, { pw: PASSWORD });
    const [other, service] = [await api.login(user.name), await api.tokenFor(user.name)];
    await refused(user.changePassword({ current_password: 'wrong', new_password: NEW }), 'WRONG_PASSWORD');
    await refused(
      user.changePassword({ current_password: PASSWORD, new_password: PASSWORD }),
      'WEAK_PASSWORD',
      'differ',
    );
    await expectLive(other);
    await user.changePassword({ current_password: PASSWORD, new_password: NEW });
    await expectDead(other);
    await expectLive(user, service, await api.login(user.name, NEW));
    await refused(api.login(user.name), 'LOGIN_FAILED');
  });

  it('end the other logins when an update sets them too', async () => {
    const user = await api.user({}, { pw: PASSWORD });
    const other = await api.login(user.name);
    await user.updateUser({ name: user.name, user: { pw: NEW } });
    await expectDead(other);
    await api.admin.updateUser({ name: user.name, user: { pw: PASSWORD } });
    await expectDead(user);
  });

  it('cannot be changed by a service account, which has none', async () => {
    await refused(
      (await api.user()).changePassword({ current_password: '', new_password: NEW }),
      'WRONG_PASSWORD',
    );
  });

  it("must be long enough, and not the user's name, wherever they are set", async () => {
    const user = await api.user({}, { name: 'long_user_name', pw: PASSWORD });
    for (const [pw, reason, text] of [
      ['', 'WEAK_PASSWORD', 'at least 8'],
      ['😀😀😀😀', 'WEAK_PASSWORD', 'at least 8'],
      ['LONG_USER_NAME', 'WEAK_PASSWORD', "user's name"],
      ['é'.repeat(513), 'LIMIT_EXCEEDED', '1024 bytes'],
    ]) {
      await refused(api.admin.createUser({ user: newUser({ name: user.name, pw }) }), reason, text);
      await refused(user.updateUser({ name: user.name, user: { pw } }), reason, text);
      await refused(user.changePassword({ current_password: PASSWORD, new_password: pw }), reason, text);
      await refused(api.tokenFor(user.name, { key_name: 'key', password: pw }), reason, text);
    }
  });

  it('are reset to a random one that opens nothing until it is changed', async () => {
    const user = await api.user({ ops: 'user' }, { pw: PASSWORD });
    const service = await api.tokenFor(user.name);
    const first = await api.admin.resetPassword({ name: user.name });
    const { password } = await api.admin.resetPassword({ name: user.name });
    expect(password).to.have.length(28).and.not.equal(first.password);
    await expectDead(user);
    await refused(api.login(user.name), 'LOGIN_FAILED');
    expect(await service.may('write', 'ops')).to.equal(true);

    const held = await api.login(user.name, password);
    const exchanged = api.as(
      (await api.anonymous.exchange({ apikey: `${user.name}:${password}` })).access_token,
    );
    expect((await held.whoAmI()).user.must_change_password).to.equal(true);
    for (const { secret } of [held, exchanged]) {
      expect(await service.check({ action: 'read', owners: ['ops'], token: secret })).to.include({
        allowed: false,
      });
      expect(await service.introspectToken({ token: secret })).to.deep.equal({ active: false });
    }
    await refused(api.login(user.name, password, { format: 'jwt' }), 'PASSWORD_CHANGE_REQUIRED');
    await held.changePassword({ current_password: password, new_password: NEW });
    expect(await held.may('write', 'ops')).to.equal(true);
  });

  it('cannot be taken back with a stolen key after a reset, which can end the keys too', async () => {
    const stolen = await api.user();
    await api.admin.resetPassword({ name: stolen.name });
    await refused(stolen.updateUser({ name: stolen.name, user: { pw: NEW } }), 'PASSWORD_CHANGE_REQUIRED');
    await api.admin.resetPassword({ name: stolen.name, revoke_keys: true });
    await expectDead(stolen);
  });

  it("are reset by a manager only if they are admin of the user's parent group", async () => {
    const [team, other] = [await api.group(), await api.group()];
    const manager = await api.user({ [team]: 'admin' }, { parent_group: team });
    const reset = async (roles, fields) =>
      manager.resetPassword({ name: (await api.user(roles, fields)).name });
    expect(await reset({ [team]: 'user' }, { parent_group: team })).to.have.keys('password');
    await refused(reset({ [team]: 'user' }), 'NOT_SUPER_USER', 'parent_group');
    await refused(reset({ [team]: 'user' }, { parent_group: other }), 'NOT_MANAGER');
    await refused(reset({ [other]: 'user' }, { parent_group: team }), 'NOT_MANAGER');
    await refused(reset({}, { parent_group: team, super_user: true }), 'NOT_SUPER_USER');
    await refused(manager.resetPassword({ name: manager.name }), 'NOT_ON_SELF');
  });
});

describeServer(
  'the mixed password rules',
  { 'password-rules': 'mixed', 'max-password-length': 20 },
  (api) => {
    it('ask for a mix below the length of a passphrase', async () => {
      const create = (pw) => api.admin.createUser({ user: newUser({ pw }) });
      for (const pw of ['Short-mix', 'sixteen letters.']) await create(pw);
      for (const pw of ['lower-only1', 'NoSymbolHere'])
        await refused(create(pw), 'WEAK_PASSWORD', 'upper case');
      await refused(create('x'.repeat(21)), 'WEAK_PASSWORD', 'at most 20');
    });
  },
);

describeServer(
  'the length-only password rules',
  { 'password-rules': 'length', 'min-password-length': 3 },
  (api) => {
    it("admit the user's name", async () => {
      await expectLive(await api.user({}, { name: 'bob', pw: 'bob' }));
    });
  },
);

describeServer('gatehouse admin reset-password', {}, (api) => {
  const reset = (...args) => gatehouse(['admin', 'reset-password', '--store', api.server.store, ...args]);

  it('names an unknown user, and makes no store in a mistyped folder', async () => {
    expect(await reset('nobody')).to.include({ code: 2, stderr: 'gatehouse: There is no user "nobody".\n' });
    expect((await reset('admin', '--store', join(scratchFolder(), 'typo'))).stderr).to.include(
      'There is no store',
    );
  });

  it('can make a super user', async () => {
    const user = await api.user();
    const { stdout } = await reset(user.name, '--super-user');
    expect((await (await api.login(user.name, stdout.trim())).whoAmI()).user.super_user).to.equal(true);
    expect((await api.admin.listEvents({ actor: '(operator)' }))[0]).to.include({
      target: user.name,
      method: 'admin reset-password',
    });
  });

  it('lets a locked-out operator in while the server runs', async () => {
    const { code, stdout } = await reset('admin');
    expect(code).to.equal(0);
    await eventually(() => expectDead(api.admin));
    const admin = await api.login('admin', stdout.trim());
    await admin.changePassword({ current_password: stdout.trim(), new_password: NEW });
    expect(await admin.may('write')).to.equal(true);
  });
});
