import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { RPCS } from '../../dist/src/api/rpcs.js';
import { connect } from '../../dist/src/client/index.js';
import {
  Api,
  basic,
  describeBoth,
  describeServer,
  expectDead,
  expectLive,
  PASSWORD,
  refused,
} from '../support/api.js';
import { cleanUp } from '../support/cleanup.js';
import { enrol, enrolledUser } from '../support/factors.js';
import { ADMIN_PASSWORD, eventually, gatehouse, newStore, scratchFolder } from '../support/process.js';
import { request } from '../support/rest.js';
import { startServer } from '../support/server.js';
import { trailOf } from '../support/sources.js';
import { rawContents } from '../support/stored.js';

let keyFile;
const withKey = (more) => () => ({
  'factor-key-file': (keyFile = join(scratchFolder(), 'key.json')),
  'login-attempts': 50,
  ...more,
});

describeBoth('an authenticator app', withKey(), (api) => {
  it('is enrolled with the password and a first code, which ends the other logins and no key', async () => {
    const user = await api.user({}, { pw: PASSWORD });
    const [other, key] = [await api.login(user.name), await api.tokenFor(user.name)];
    await refused(user.enrolTotp(), 'INVALID_FIELD', 'password is required');
    await refused(user.enrolTotp({ password: 'wrong' }), 'WRONG_PASSWORD');
    const { id } = await user.enrolTotp({ password: PASSWORD });
    await refused(user.confirmFactor({ id, code: 'abcdef' }), 'INVALID_FIELD', 'code');
    await expectLive(await api.login(user.name));

    const app = await enrol(user, { desc: 'Phone' });
    await refused(user.confirmFactor({ id: app.id, code: app.next }), 'FACTOR_NOT_FOUND');
    expect(app.uri).to.include(`otpauth://totp/Gatehouse:${user.name}?`).and.include(app.secret);
    expect(await user.getFactors()).to.nested.include({
      'factors[0].desc': 'Phone',
      recovery_codes_left: 10,
      required: false,
    });
    await expectDead(other);
    await expectLive(user, key);
    expect(await trailOf(api, user.name)).to.include(`factors=totp ${app.id}`);
    const stored = await rawContents(api.server.store);
    for (const secret of [app.secret, app.recovery[0], app.recovery[0].replaceAll('-', '')])
      expect(stored.includes(secret)).to.equal(false);
  });

  it('takes each code once, as a field or a header, and tells a stranger nothing', async () => {
    const { name, app } = await enrolledUser(api);
    await refused(api.login(name, 'wrong'), 'LOGIN_FAILED');
    await refused(api.login(name, 'wrong', { otp: app.next }), 'LOGIN_FAILED');
    for (const otp of [app.first, app.far, '12345'])
      await refused(api.login(name, PASSWORD, { otp }), 'WRONG_CODE');
    await api.as({ ...basic(name, PASSWORD), 'x-gatehouse-otp': app.next.replace(/^.../, '$& ') }).login();
    await refused(api.login(name, PASSWORD, { otp: app.next }), 'WRONG_CODE');
    const login = await api.login(name, PASSWORD, { otp: app.recovery[0].toUpperCase() });
    await refused(api.login(name, PASSWORD, { otp: app.recovery[0] }), 'WRONG_CODE');
    await expectLive(api.holding(await login.refresh()));
    await eventually(async () =>
      expect(await trailOf(api, name))
        .to.include('way=code')
        .and.include('recovery_codes=9')
        .and.include('cause=wrong code'),
    );
    expect((await request(api.server, 'GET', '/metrics')).text).to.include(
      'gatehouse_second_factors_total{kind="recovery_code",result="ok"}',
    );
  });

  it('stands in the way of every route that takes the password', async () => {
    const user = await enrolledUser(api);
    const { name, app } = user;
    const [proof, pair] = [{ password: PASSWORD }, api.as(basic(name, PASSWORD))];
    const pw = 'another good password';
    const batched = async (call) => Promise.reject({ message: '', ...(await call).errors[0].err[1] });
    const attempts = {
      Login: [
        () => api.login(name),
        () => api.login(`${name}@example.com`),
        () => pair.login(),
        () => api.login(name, PASSWORD, { format: 'jwt' }),
      ],
      Exchange: [
        () => api.anonymous.exchange({ apikey: `${name}:${PASSWORD}` }),
        () => pair.exchange(),
        () => api.anonymous.exchange({ client_id: name, client_secret: PASSWORD }),
      ],
      ChangePassword: [() => user.changePassword({ current_password: PASSWORD, new_password: pw })],
      EnrolTotp: [() => user.enrolTotp(proof)],
      EnrolPasskey: [() => user.enrolPasskey(proof)],
      RemoveFactor: [() => user.removeFactor({ id: app.id, ...proof })],
      RenewRecoveryCodes: [() => user.renewRecoveryCodes(proof)],
      UpdateUser: [() => user.updateUser({ name, user: { pw } })],
      BatchUpdateUsers: [() => batched(user.batchUpdateUsers({ updates: [{ name, pw }] }))],
    };
    /** Their secrets are not the password of a user who has a factor. */
    const others = {
      'that of a new user': ['CreateUser', 'BatchCreateUsers'],
      'that of an access key': ['CreateToken', 'UpdateToken', 'BatchUpdateTokens', 'RotateToken'],
      'a token': ['Check', 'BatchCheck', 'ListAllowedGroups', 'Watch', 'IntrospectToken'],
      'a first code': ['ConfirmFactor'],
    };
    const takesSecret = (shape) =>
      shape.fields.some(({ secret, type }) => secret || (type.fields && takesSecret(type)));
    const listed = RPCS.filter(({ credential, input }) => credential === 'login' || takesSecret(input));
    expect(listed.map((rpc) => rpc.name)).to.have.members([
      ...Object.keys(attempts),
      ...Object.values(others).flat(),
    ]);

    for (const attempt of Object.values(attempts).flat()) await refused(attempt(), 'SECOND_FACTOR_REQUIRED');
    const bySis = await request(api.server, 'POST', '/api/v1.1/users/auth_token', {
      headers: basic(name, PASSWORD),
    });
    expect([bySis.status, bySis.json.reason]).to.deep.equal([401, 'SECOND_FACTOR_REQUIRED']);
    await refused(pair.whoAmI(), 'INVALID_TOKEN');
    await api.anonymous.exchange({ apikey: `${name}:${PASSWORD}`, otp: app.recovery[0] });
    await user.changePassword({ current_password: PASSWORD, new_password: pw, otp: app.next });
    await refused(
      api.login(name, (await api.admin.resetPassword({ name })).password),
      'SECOND_FACTOR_REQUIRED',
    );
  });

  it('is not asked of keys, which cannot change factors either', async () => {
    const user = await enrolledUser(api, { ops: 'user' });
    const { password } = await user.createToken({ username: user.name, token: { key_name: 'ci' } });
    const proof = { password: PASSWORD, otp: user.app.next };
    for (const key of [await api.login(`${user.name}$ci`, password), await api.tokenFor(user.name)])
      await refused(key.enrolTotp(proof), 'WRONG_TOKEN_KIND');
    const scoped = await api.login(user.name, PASSWORD, {
      otp: user.app.recovery[0],
      scope: { ops: 'reader' },
    });
    await refused(scoped.removeFactor({ id: user.app.id, ...proof }), 'OUTSIDE_SCOPE');
  });

  it('is removed, and its recovery codes renewed, with a fresh proof', async () => {
    const user = await enrolledUser(api);
    const { name, app } = user;
    const { recovery_codes: renewed } = await user.renewRecoveryCodes({
      password: PASSWORD,
      otp: app.recovery[0],
    });
    await refused(api.login(name, PASSWORD, { otp: app.recovery[1] }), 'WRONG_CODE');
    const other = await api.login(name, PASSWORD, { otp: renewed[0] });
    await refused(
      user.removeFactor({ id: 'fac_other', password: PASSWORD, otp: app.next }),
      'FACTOR_NOT_FOUND',
    );
    await user.removeFactor({ id: app.id, password: PASSWORD, otp: app.next });
    await expectDead(other);
    expect(await (await api.login(name)).getFactors()).to.deep.include({
      factors: [],
      recovery_codes_left: 0,
    });
  });

  it('is shown to managers, and cleared by a super user or the operator alone', async () => {
    const [user, manager, peer] = [
      await enrolledUser(api, { ops: 'user' }),
      await api.user({ ops: 'admin' }),
      await api.user({ ops: 'user' }),
    ];
    const { name } = user;
    expect((await manager.getFactors({ username: name })).factors).to.have.length(1);
    await refused(peer.getFactors({ username: name }), 'NOT_MANAGER');
    for (const caller of [manager, user]) await refused(caller.clearFactors({ name }), 'NOT_SUPER_USER');
    await refused(api.admin.clearFactors({ name: 'admin' }), 'NOT_ON_SELF');
    await api.admin.clearFactors({ name });
    await expectDead(user);
    await enrol(await api.login(name));
    expect(
      (await gatehouse(['admin', 'clear-factors', name, '--store', api.server.store])).stdout,
    ).to.include('no second factor');
    await expectLive(await api.login(name));
  });

  it('that was begun before a password changed cannot be confirmed after', async () => {
    const user = await api.user({}, { pw: PASSWORD });
    const { id } = await user.enrolTotp({ password: PASSWORD });
    await user.changePassword({ current_password: PASSWORD, new_password: 'another good password' });
    await refused(user.confirmFactor({ id, code: '123456' }), 'FACTOR_NOT_FOUND');
  });
});

describeServer('second factors on two instances', withKey({ 'trusted-proxies': '127.0.0.1' }), (api) => {
  const another = async (more) =>
    new Api(
      await startServer({
        store: api.server.store,
        'factor-key-file': keyFile,
        'login-attempts': 50,
        ...more,
      }),
    );

  it('take a code or a recovery code once, however they race', async () => {
    const [second, { name, app }] = [await another(), await enrolledUser(api)];
    for (const otp of [app.next, ...app.recovery.slice(0, 3)]) {
      const results = await Promise.allSettled(
        [api, second, api, second, api, second].map((each) => each.login(name, PASSWORD, { otp })),
      );
      expect(results.map(({ reason }) => reason?.reason ?? 'ok').sort()).to.deep.equal([
        ...Array(5).fill('WRONG_CODE'),
        'ok',
      ]);
    }
  });

  it('give no more guesses to many addresses at once, and let no stranger use them up', async () => {
    const strict = { 'login-attempts': 3, 'trusted-proxies': '127.0.0.1' };
    const [pair, { name, app }] = [[await another(strict), await another(strict)], await enrolledUser(api)];
    const guess = (i, password, otp) =>
      pair[i % 2].as({ 'x-forwarded-for': `192.0.2.${i}` }).login({ username: name, password, otp });
    for (let i = 1; i <= 8; i++) await refused(guess(i, 'wrong', app.far), 'LOGIN_FAILED');
    await guess(9, PASSWORD, app.next);
    const began = Date.now();
    const results = await Promise.allSettled(
      Array.from({ length: 20 }, (_, i) => guess(10 + i, PASSWORD, app.far)),
    );
    // A slow machine may outlast the first waits, which double.
    const waitsOutlasted = Math.floor(Math.log2(1 + (Date.now() - began) / 1000));
    expect(results.filter(({ reason }) => reason.reason === 'WRONG_CODE').length).to.be.within(
      3,
      3 + waitsOutlasted,
    );
  });

  it('are restored from an export, and need their key file', async () => {
    const { name, app } = await enrolledUser(api);
    const [store, file, otherKey] = [
      newStore(),
      join(scratchFolder(), 'export.jsonl'),
      join(scratchFolder(), 'key.json'),
    ];
    await gatehouse(['export', '--store', api.server.store, file]);
    expect((await gatehouse(['import', '--store', store, file])).code).to.equal(0);
    const restored = await another({ store, 'factor-key-file': otherKey });
    await refused(restored.login(name), 'SECOND_FACTOR_REQUIRED');
    await refused(restored.login(name, PASSWORD, { otp: app.next }), 'FACTOR_KEY_MISSING', 'recovery code');
    await restored.login(name, PASSWORD, { otp: app.recovery[0] });
    copyFileSync(keyFile, otherKey);
    await restored.login(name, PASSWORD, { otp: app.next });
  });

  it('are given by the client library', async () => {
    const { name, app } = await enrolledUser(api);
    const client = connect({
      address: api.server.grpc,
      credentials: { username: name, password: PASSWORD, otp: () => app.next },
    });
    cleanUp(() => client.close());
    expect((await client.getFactors()).factors.map(({ kind }) => kind)).to.deep.equal(['totp']);
  });
});

describeBoth('with second-factor at admins', withKey({ 'second-factor': 'admins' }), (api) => {
  before(async () => {
    await refused(api.admin.listUsers(), 'ENROLMENT_REQUIRED');
    api.app = await enrol(api.admin, { password: ADMIN_PASSWORD });
  });

  it("an admin's login can only enrol, and fails every check, while their keys work", async () => {
    const admin = await api.user({ ops: 'admin' }, { pw: PASSWORD });
    expect(await admin.whoAmI()).to.deep.include({ must_enrol: true, actions: {} });
    const open = RPCS.filter(({ credential, rules }) => credential !== 'token' || rules.beforeEnrolment).map(
      ({ key }) => key,
    );
    for (const key of RPCS.map((rpc) => rpc.key).filter((each) => !open.includes(each)))
      await refused(admin[key](), 'ENROLMENT_REQUIRED');
    await refused(admin.getFactors({ username: 'admin' }), 'ENROLMENT_REQUIRED');
    await refused(api.login(admin.name, PASSWORD, { format: 'jwt' }), 'ENROLMENT_REQUIRED');
    expect(await api.admin.check({ token: admin.secret, action: 'read', owners: ['ops'] })).to.include({
      allowed: false,
      reason: `${admin.name} must first enrol a second factor`,
    });
    expect(await api.admin.introspectToken({ token: admin.secret })).to.deep.equal({ active: false });
    expect(await (await api.tokenFor(admin.name)).may('read', 'ops')).to.equal(true);

    const app = await enrol(admin);
    expect(await admin.may('read', 'ops')).to.equal(true);
    await refused(admin.removeFactor({ id: app.id, password: PASSWORD, otp: app.next }), 'LAST_FACTOR');
  });

  it('a plain user is held back once their role can administer, also in a client that decides by itself', async () => {
    const role = await api.role('read');
    const user = await api.user({ ops: role }, { pw: PASSWORD });
    const client = connect({
      address: api.server.grpc,
      credentials: { token: api.admin.secret },
      local: true,
    });
    cleanUp(() => client.close());
    const allowed = async () =>
      (await client.check({ token: user.secret, action: 'read', owners: ['ops'] })).allowed;
    expect([await allowed(), await allowed()]).to.deep.equal([true, true]);
    await client.updateRole({ name: role, role: { actions: ['read', 'administer'] } }, { settle: true });
    expect(await allowed()).to.equal(false);
    await refused(user.listUsers(), 'ENROLMENT_REQUIRED');
  });
});

describeServer('with second-factor at everyone', withKey({ 'second-factor': 'everyone' }), (api) => {
  it('a user changes a reset password, and then must enrol', async () => {
    await enrol(api.admin, { password: ADMIN_PASSWORD });
    const { name } = await api.user({ ops: 'reader' });
    const { password } = await api.admin.resetPassword({ name });
    const user = await api.login(name, password);
    await refused(user.enrolTotp({ password }), 'PASSWORD_CHANGE_REQUIRED');
    await user.changePassword({ current_password: password, new_password: PASSWORD });
    await refused(user.may('read', 'ops'), 'ENROLMENT_REQUIRED');
    await enrol(user);
    expect(await user.may('read', 'ops')).to.equal(true);
  });
});
