import { hash } from 'node:crypto';
import { expect } from 'chai';
import { Api, describeServer, expectDead, PASSWORD, refused, unique } from '../support/api.js';
import { eventually, gatehouse, newStore, scratchFile } from '../support/process.js';
import { request } from '../support/rest.js';
import { startServer } from '../support/server.js';
import {
  HTTP_FAULTS,
  newKey,
  secretFile,
  sourcesFile,
  startIssuer,
  trailOf,
  unsigned,
} from '../support/sources.js';

const PUBLIC_URL = 'https://auth.example.org/gate';
const SECRET = 'the secret of the client, which is long';

let issuer, given;
async function settings() {
  issuer = await startIssuer();
  const grants = [
    { from: 'ops-team', group: 'ops', role: 'user' },
    { from: 'ops-admins', group: 'ops', role: 'admin' },
    { from: 'ops-team', group: 'later', role: 'user' },
  ];
  const source = {
    type: 'oidc',
    issuer: issuer.url,
    client_id: 'gatehouse',
    client_secret: secretFile(SECRET),
    timeout: '2s',
  };
  const sources = sourcesFile(
    { name: 'sso', ...source, grants },
    { name: 'staff', ...source, grants, title: 'Staff', allow: { hd: 'example.org' } },
  );
  return (given = { sources, 'public-url': PUBLIC_URL, 'cookie-domain': 'example.org' });
}

const cookiesOf = ({ headers }) => (headers['set-cookie'] ?? []).map((line) => line.split(';')[0]).join('; ');

describeServer('single sign-on', settings, (api) => {
  let second;
  before(async () => {
    await api.group('', { name: 'ops' });
    second = new Api(await startServer({ ...given, store: api.server.store }));
  });

  /** Begins on one instance, plays the provider, and gives the call that comes back to the other. */
  async function begin(
    claims,
    { source = 'sso', query = '', token = (all) => issuer.sign(all), to = second } = {},
  ) {
    const begun = await request(api.server, 'GET', `/sso/${source}?${query}`);
    const asked = new URL(begun.headers.location).searchParams;
    expect([asked.get('redirect_uri'), asked.get('code_challenge_method')]).to.deep.equal([
      `${PUBLIC_URL}/sso/${source}/callback`,
      'S256',
    ]);
    const code = issuer.grant(
      asked.get('code_challenge'),
      await token({ nonce: asked.get('nonce'), ...claims }),
    );
    return (changed = {}, cookie = cookiesOf(begun), path = source) =>
      request(
        to.server,
        'GET',
        `/sso/${path}/callback?${new URLSearchParams({ code, state: asked.get('state'), ...changed })}`,
        { headers: { cookie } },
      );
  }

  async function signIn(claims, options) {
    const answer = await (await begin(claims, options))();
    if (answer.status !== 302) throw Object.assign(new Error(answer.json.error), answer.json);
    const client = (options?.to ?? second).as({ cookie: cookiesOf(answer), 'x-gatehouse-console': '1' });
    return Object.assign(client, { answer, user: (await client.whoAmI()).user });
  }

  const person = (more) =>
    ((name) => ({
      sub: `id-${name}`,
      preferred_username: name,
      email: `${name}@example.org`,
      groups: ['ops-team'],
      ...more,
    }))(unique('person'));

  it('is listed among the ways in', async () => {
    const { methods } = await api.anonymous.getLoginMethods();
    expect(methods.map(({ type }) => type)).to.deep.equal(['password', 'passkey', 'oidc', 'oidc']);
    expect(methods[3]).to.deep.equal({
      type: 'oidc',
      source: 'staff',
      title: 'Staff',
      url: `${PUBLIC_URL}/sso/staff`,
    });
  });

  it('makes a user with grants that expire, and no password or factors here', async () => {
    const claims = person({ name: 'Ops\nperson' });
    const client = await signIn(claims);
    const { user, answer } = client;
    expect(user).to.deep.include({
      name: claims.preferred_username,
      email: claims.email,
      real_name: 'Ops person',
      source: 'sso',
      roles: { ops: 'user' },
      super_user: false,
    });
    expect((Date.parse(user.grants[0].expire_time) - Date.now()) / 86_400_000).to.be.closeTo(7, 0.1);
    expect(answer.headers.location).to.equal(`${PUBLIC_URL}/console/`);
    await refused(client.updateUser({ name: user.name, user: { pw: PASSWORD } }), 'OUTSIDE_USER');
    await refused(api.admin.resetPassword({ name: user.name }), 'OUTSIDE_USER');
    await refused(client.enrolTotp({ password: PASSWORD }), 'OUTSIDE_USER');
    await refused(api.admin.removeMember({ group: 'ops', username: user.name }), 'OUTSIDE_GRANT', '"sso"');
    await eventually(async () =>
      expect(await trailOf(api, user.name))
        .to.include('(source sso) user.create')
        .and.include('way=sso source=sso'),
    );
    expect((await request(second.server, 'GET', '/metrics')).text).to.include(
      'gatehouse_source_logins_total{source="sso",result="ok"}',
    );
  });

  it('replaces its own grants and no others, and takes a missing claim for no news', async () => {
    const claims = person();
    const { user } = await signIn(claims);
    expect((await signIn(claims)).user._v).to.equal(user._v);
    await api.admin.addGrant({ group: 'ops', username: user.name, role: 'reader' });
    const rolesAfter = async (groups) =>
      (await signIn({ ...claims, groups })).user.grants.map(({ role, source }) => `${source} ${role}`);
    expect(await rolesAfter('ops-admins')).to.deep.equal(['sso admin', 'local reader']);
    for (const silent of [undefined, null, { value: 1 }])
      expect(await rolesAfter(silent)).to.deep.equal(['sso admin', 'local reader']);
    expect(await rolesAfter([])).to.deep.equal(['local reader']);
  });

  it('follows a rename, and gives a new person with an old name no old account', async () => {
    const claims = person();
    const { user } = await signIn(claims);
    const namesake = { ...claims, sub: 'someone new' };
    await refused(signIn(namesake), 'LINK_REQUIRED', '"someone new"');
    expect((await signIn({ ...claims, preferred_username: `${user.name}_b` })).user).to.include({
      uid: user.uid,
      name: `${user.name}_b`,
    });
    expect((await signIn(namesake)).user.uid).to.be.above(user.uid);
    expect((await signIn({ ...claims, preferred_username: 'admin' })).user).to.include({
      uid: user.uid,
      name: `${user.name}_b`,
    });
  });

  it('maps a name that does not fit', async () => {
    for (const [name, mapped] of [
      ['Zoë.O-Test@example.org', /^zoe_o_test$/],
      ['UPPER', /^upper$/],
      ['测试', /^u_[0-9a-f]{12}$/],
      ['x'.repeat(80), /^x{64}$/],
    ])
      expect((await signIn(person({ preferred_username: name }))).user.name).to.match(mapped);
  });

  it('links no account by its name or email, until a super user does', async () => {
    const [local, manager] = [
      await api.user({ ops: 'reader' }, { pw: PASSWORD }),
      await api.user({ ops: 'admin' }),
    ];
    const claims = person({ preferred_username: local.name });
    await refused(signIn(claims), 'LINK_REQUIRED', 'name');
    await refused(signIn(person({ email: local.record.email.toUpperCase() })), 'LINK_REQUIRED', 'email');
    expect((await signIn(person({ email: local.record.email, email_verified: false }))).user.email).to.equal(
      '',
    );
    const link = { name: local.name, source: 'sso', subject: claims.sub };
    for (const caller of [manager, local]) await refused(caller.linkUser(link), 'NOT_SUPER_USER');
    await refused(api.admin.linkUser({ ...link, source: 'other' }), 'SOURCE_NOT_FOUND');
    await refused(api.admin.linkUser({ name: local.name }), 'INVALID_FIELD', 'source');
    await api.admin.linkUser(link);
    await refused(api.admin.linkUser({ ...link, name: manager.name }), 'IDENTITY_TAKEN');
    await expectDead(local);
    await refused(api.login(local.name), 'LOGIN_FAILED');
    const client = await signIn(claims);
    expect(client.user.uid).to.equal(local.record.uid);
    expect(await api.admin.linkUser({ name: local.name, source: '' }))
      .to.deep.include({ roles: { ops: 'reader' } })
      .and.not.have.property('source');
    await eventually(() => expectDead(client));
    await refused(signIn(claims), 'LINK_REQUIRED');
  });

  it('signs in no disabled user, nor a super user whom no super user has linked', async () => {
    const claims = person();
    const client = await signIn(claims);
    const { name } = client.user;
    await api.admin.updateUser({ name, user: { super_user: true } });
    await eventually(() => expectDead(client));
    await refused(signIn(claims), 'LINK_REQUIRED', 'super user');
    await api.admin.linkUser({ name, source: 'sso', subject: claims.sub });
    expect((await signIn(claims)).user.super_user).to.equal(true);
    await api.admin.updateUser({ name, user: { disabled: true } });
    await refused(signIn(claims), 'SIGN_IN_REFUSED', 'disabled');
  });

  it('lets in only those whom allow names', async () => {
    for (const hd of [undefined, 'example.org.evil.example', ''])
      await refused(signIn(person({ hd }), { source: 'staff' }), 'SIGN_IN_REFUSED');
    expect((await signIn(person({ hd: 'example.org' }), { source: 'staff' })).user.source).to.equal('staff');
  });

  it('ends what someone has from it once allow leaves them out', async () => {
    const claims = person({ hd: 'example.org' });
    const client = await signIn(claims, { source: 'staff' });
    await refused(signIn({ ...claims, hd: 'other.example' }, { source: 'staff' }), 'SIGN_IN_REFUSED');
    await expectDead(client);
    expect((await api.admin.getUser({ name: client.user.name })).grants).to.deep.equal([]);
  });

  it('lets nobody gain by taking a name, an email or a group first', async () => {
    const [squatter, claims] = [await api.user({ team: 'admin' }), person()];
    await refused(
      squatter.createGroup({ group: { name: 'later', parent: 'team' } }),
      'NOT_SUPER_USER',
      'sources file',
    );
    await squatter.updateUser({ name: squatter.name, user: { email: claims.email } });
    const { name } = (await signIn(claims)).user;
    const apply = (entry) =>
      gatehouse([
        'apply',
        '--store',
        api.server.store,
        scratchFile('users.yaml', JSON.stringify({ users: [entry] })),
      ]);
    expect((await apply({ name, roles: { ops: 'admin' } })).stderr).to.include('add "source: sso"');
    expect((await apply({ name: 'absent', source: 'sso' })).stderr).to.include(
      'no user "absent" has signed in',
    );
    expect((await apply({ name, source: 'sso', roles: { ops: 'admin' } })).code).to.equal(0);

    const byName = sourcesFile({
      name: 'sso',
      type: 'ldap',
      url: 'ldap://127.0.0.1',
      bind_as: '{name}@example.org',
    });
    expect(
      (
        await gatehouse([
          'sources',
          'link',
          'sso',
          squatter.name,
          '--store',
          api.server.store,
          '--sources',
          byName,
        ])
      ).code,
    ).to.equal(0);
    await refused(signIn(person({ preferred_username: squatter.name })), 'LINK_REQUIRED');
  });

  it('refuses a wrong state, nonce, issuer, audience, algorithm or key, and a replay', async () => {
    const expectRefused = ({ status, json, headers }) =>
      expect(
        [status, json.reason, String(headers['set-cookie']).includes('session')],
        json.error,
      ).to.deep.equal([401, 'LOGIN_FAILED', false]);
    const before = (await api.admin.listUsers()).total;
    for (const wrong of [
      { nonce: 'other' },
      { nonce: undefined },
      { iss: 'https://other.example' },
      { aud: 'other' },
      { exp: 1 },
      { sub: undefined },
    ])
      expectRefused(await (await begin(person(wrong)))());
    for (const token of [
      async (all) => unsigned(await issuer.sign(all)),
      (all) => issuer.sign(all, { alg: 'HS256', privateKey: Buffer.from(SECRET) }),
      async (all) => issuer.sign(all, { ...(await newKey()), kid: issuer.keys[0].kid }),
    ])
      expectRefused(await (await begin(person(), { token }))());
    const finish = await begin(person());
    const strangers = cookiesOf(await request(api.server, 'GET', '/sso/sso'));
    for (const args of [
      [{ state: 'other' }],
      [{}, ''],
      [{}, strangers],
      [{}, undefined, 'staff'],
      [{ code: '0' }],
      [{ iss: 'https://other.example' }],
      [{ error: 'access_denied' }],
    ])
      expectRefused(await finish(...args));
    expect((await api.admin.listUsers()).total).to.equal(before);
    expect(
      (await Promise.all([finish(), finish(), finish()])).map(({ status }) => status).sort(),
    ).to.deep.equal([302, 401, 401]);
  });

  it('sends a browser back only to an address of ours', async () => {
    const foreign = [
      'https://evil.example/',
      '//evil.example',
      '/\\evil.example',
      'https://example.org.evil.example',
      'https://evilexample.org',
      'https://app.example.org@evil.example',
    ];
    for (const to of [
      ...foreign,
      'http://app.example.org/',
      'javascript:alert(1)',
      'http://127.0.0.1:8080/',
    ]) {
      const query = new URLSearchParams({ return_to: to });
      expect((await request(api.server, 'GET', `/sso/sso?${query}`)).status, to).to.equal(400);
      expect((await api.anonymous.getLoginMethods({ return_to: to })).return_to, to).to.equal('');
    }
    const query = `return_to=${encodeURIComponent('https://app.example.org/a?b=c')}`;
    expect((await signIn(person(), { query })).answer.headers.location).to.equal(
      'https://app.example.org/a?b=c',
    );
  });

  it('hands a program on loopback a code that works once, with its verifier', async () => {
    const [verifier, claims] = ['a verifier', person()];
    const query = (to) =>
      new URLSearchParams({ return_to: to, challenge: hash('sha256', verifier, 'base64url') });
    for (const to of ['https://app.example.org/', 'http://127.0.0.1:80@evil.example/'])
      expect((await request(api.server, 'GET', `/sso/sso?${query(to)}`)).status).to.equal(400);
    const answer = await (await begin(claims, { query: query('http://127.0.0.1:4000/back') }))();
    expect(cookiesOf(answer)).not.to.include('session');
    const code = new URL(answer.headers.location).searchParams.get('code');
    await refused(api.anonymous.login({ sso_code: code, sso_verifier: 'another' }), 'LOGIN_FAILED');
    const results = await Promise.allSettled(
      [api, second, api, second].map((each) =>
        each.anonymous.login({ sso_code: code, sso_verifier: verifier }),
      ),
    );
    expect(results.flatMap(({ value }) => value?.username ?? [])).to.deep.equal([claims.preferred_username]);
  });

  it('gives UNAVAILABLE while the provider fails, and changes nothing', async () => {
    const claims = person();
    const { user } = await signIn(claims);
    for (const [name, fault] of Object.entries(HTTP_FAULTS)) {
      const finish = await begin(claims);
      issuer.fault = fault;
      const { status, json } = await finish().finally(() => (issuer.fault = undefined));
      expect([status, json.reason], name).to.deep.equal([503, 'SOURCE_UNAVAILABLE']);
    }
    expect(await api.admin.getUser({ name: user.name })).to.deep.equal(user);
  });

  it('keeps its links through an export, and its users through apply --prune', async () => {
    const claims = person();
    const [{ user }, store] = [await signIn(claims), newStore()];
    await gatehouse([
      'import',
      '--store',
      store,
      scratchFile('export.jsonl', (await gatehouse(['export', '--store', api.server.store])).stdout),
    ]);
    expect(
      (await gatehouse(['apply', '--prune', '--store', store, scratchFile('users.yaml', 'users: []')]))
        .stderr,
    ).to.include('the users of the source sso');
    expect(
      (await signIn(claims, { to: new Api(await startServer({ ...given, store })) })).user,
    ).to.deep.equal(user);
  });
});
