import { expect } from 'chai';
import { descriptorSet } from '../../dist/src/api/descriptors.js';
import { Pipeline } from '../../dist/src/api/pipeline/pipeline.js';
import { RPCS } from '../../dist/src/api/rpcs.js';
import { basic, describeBoth, PASSWORD, refused } from '../support/api.js';
import { ADMIN_PASSWORD } from '../support/process.js';
import { ROUTES } from '../support/routes.js';

const declaring = (...credentials) => RPCS.filter((rpc) => credentials.includes(rpc.credential));

describe('the RPCs in the descriptors', () => {
  it('are all served, all declare a credential, and all have a route', () => {
    const declared = descriptorSet.file
      .filter((file) => file.package === 'gatehouse.v1')
      .flatMap((file) => file.service.flatMap((service) => service.method.map((method) => method.name)));
    expect(
      declaring('token', 'directory', 'login', 'any-token', 'none').map((rpc) => rpc.name),
    ).to.have.members(declared);
    expect(RPCS.map((rpc) => rpc.key)).to.have.members(Object.keys(ROUTES));
  });

  it('are open without a live token only where that is meant', () => {
    expect(declaring('login', 'any-token').map((rpc) => rpc.name)).to.have.members([
      'Login',
      'Exchange',
      'Logout',
    ]);
    expect(declaring('none').map((rpc) => rpc.name)).to.deep.equal([
      'GetLoginMethods',
      'GetPasskeyChallenge',
      'GetInfo',
    ]);
    for (const { key } of declaring('directory')) expect(key).to.match(/^(get|list)(User|Group|Role|Member)/);
  });

  it('would be refused if they declared nothing', async () => {
    const context = {
      store: { fresh: true },
      settings: { maxCalls: 10 },
      log: { isLevelEnabled: () => false },
      metrics: { call() {} },
    };
    const undeclared = { ...RPCS[0], credential: undefined };
    await refused(
      new Pipeline(context, {}).run(undeclared, { peerAddress: () => '' }, () => ({})),
      'RPC_UNDECLARED',
    );
  });
});

describeBoth('every RPC', {}, (api) => {
  it('refuses a caller with no credential', async () => {
    for (const { key } of RPCS.filter(({ credential }) => credential !== 'none')) {
      const failure = await refused(api.anonymous[key](), 'NO_CREDENTIALS');
      expect(failure.status).to.equal('UNAUTHENTICATED');
    }
  });

  it('that needs a token refuses an invented one, a revoked one and a password', async () => {
    const revoked = await api.user();
    await revoked.logout();
    for (const client of [api.as('gate_invented'), revoked, api.as(basic('admin', ADMIN_PASSWORD))]) {
      for (const { key } of declaring('token', 'directory')) await refused(client[key](), 'INVALID_TOKEN');
    }
  });

  it('that needs a password refuses a wrong one, and a token', async () => {
    for (const { key } of declaring('login')) {
      await refused(api.as(basic('admin', 'wrong'))[key](), 'LOGIN_FAILED');
      await refused(api.admin[key](), 'NO_CREDENTIALS');
    }
  });

  it('but WhoAmI, ChangePassword and Logout refuses a login that must change its password', async () => {
    const user = await api.user({}, { pw: PASSWORD, super_user: true, must_change_password: true });
    const others = declaring('token', 'directory').filter(
      ({ key }) => !['whoAmI', 'changePassword'].includes(key),
    );
    for (const { key } of others) await refused(user[key](), 'PASSWORD_CHANGE_REQUIRED');
    expect((await user.whoAmI()).actions).to.deep.equal({});
    expect(await user.logout()).to.deep.equal({});
  });
});
