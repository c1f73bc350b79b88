import { hash } from 'node:crypto';
import { expect } from 'chai';
import mongoose from 'mongoose';
import { describeServer, expectDead, expectLive, refused } from '../support/api.js';
import { eventually, gatehouse, newStore, scratchFile } from '../support/process.js';
import { rawContents, withStore } from '../support/stored.js';

const { EJSON, ObjectId, Long } = mongoose.mongo.BSON;
const CREATED = 1_400_000_000_000;
const EXPIRES = new Date(Date.now() + 3_600_000);

const user = (name, i, fields) => ({
  _id: new ObjectId(`${i}`.repeat(24)),
  name,
  email: `${name}@example.com`,
  pw: hash('sha256', `${name} pw`),
  ...fields,
});
const USERS = [
  user('sis_root', 1, { super_user: true, __v: 2, _created_at: CREATED }),
  user('sis_dev', 2, {
    roles: { ops: 'user' },
    verified: true,
    _v: 3,
    _sis: { _created_at: Long.fromNumber(CREATED), _created_by: 'sis_root' },
  }),
];
const [SERVICE, LOGIN, EXPIRED, ROOT_SERVICE] = ['a', 'b', 'c', 'd'].map((digit) => digit.repeat(32));
const TOKENS = [
  { name: SERVICE, username: 'sis_dev', desc: 'a {brace} and a "quote"' },
  { name: LOGIN, username: 'sis_root', expires: EXPIRES },
  { name: EXPIRED, username: 'sis_dev', expires: new Date(CREATED) },
  { name: ROOT_SERVICE, username: 'sis_root' },
];
const lines = (documents, options) =>
  documents.map((document) => `${EJSON.stringify(document, options)}\n`).join('');
const importing = (store, contents, ...flags) =>
  gatehouse([
    'import',
    '--store',
    store,
    ...flags,
    ...contents.map((content) => scratchFile('sis.json', content)),
  ]);

describeServer('importing from SIS', {}, (api) => {
  const both = () => importing(api.server.store, [lines(TOKENS), lines(USERS)]);

  it("keeps live tokens working, and reports a super user's persistent one", async () => {
    const { code, stdout, stderr } = await both();
    expect([code, stdout]).to.deep.equal([
      0,
      'users: 2 added, 0 already there\ntokens: 2 added, 0 already there, 2 left out\n',
    ]);
    expect(stderr)
      .to.include('sis.json:4: left out: it is a persistent token of the super user "sis_root"')
      .and.not.include(ROOT_SERVICE);
    expect(await api.as(SERVICE).may('write', 'ops')).to.equal(true);
    expect((await api.as(LOGIN).whoAmI()).token).to.include({
      kind: 'temporary',
      expire_time: EXPIRES.toISOString(),
    });
    expect(await api.admin.listAllTokens({ q: '{"kind":"persistent"}' })).to.have.length(1);
    await expectDead(api.as(EXPIRED), api.as(ROOT_SERVICE));
    const record = await api.admin.getUser({ name: 'sis_dev' });
    expect(record).to.include({ _id: '2'.repeat(24), _v: 3, verified: true });
    expect(record._sis).to.include({ _created_at: CREATED, _created_by: 'sis_root' });
  });

  it('stores neither a bare SHA-256 nor a secret, and replaces the hash at the next login', async () => {
    const stored = await rawContents(api.server.store);
    for (const secret of [USERS[1].pw, SERVICE]) expect(stored.includes(secret)).to.equal(false);
    const hashOf = async () =>
      (await withStore(api.server.store, ({ tables }) => tables.users.get('sis_root'))).pw;
    expect(await hashOf()).to.match(/^\$sis-sha256\$argon2id\$/);
    await refused(api.login('sis_root', USERS[0].pw), 'LOGIN_FAILED');
    await expectLive(await api.login('sis_root', 'sis_root pw'), api.as(LOGIN));
    expect(await hashOf()).to.match(/^\$argon2id\$/);
    await expectLive(await api.login('sis_root', 'sis_root pw'));
  });

  it('brings back nothing that was removed since, when it is run again', async () => {
    await api.as(SERVICE).logout();
    await api.admin.deleteUser({ name: 'sis_root' });
    expect((await both()).stdout)
      .to.include('users: 0 added')
      .and.include('tokens: 0 added');
    await expectDead(api.as(SERVICE), api.as(LOGIN));
  });

  it("gives a token to no other user who has its user's name", async () => {
    const { name } = await api.user();
    const { stderr } = await importing(
      api.server.store,
      [lines([user(name, 3), { name: 'e'.repeat(32), username: name }])],
      '--skip-bad',
    );
    expect(stderr)
      .to.include(`:1: name "${name}" is taken`)
      .and.include(`:2: its user "${name}" has not been imported`);
    await expectDead(api.as('e'.repeat(32)));
  });

  it('gives a token to no earlier SIS user of the same name', async () => {
    const content = lines([user('sis_dev', 9), { name: '9'.repeat(32), username: 'sis_dev' }]);
    expect((await importing(api.server.store, [content], '--skip-bad')).stderr)
      .to.include(':1: a user "sis_dev" with another _id')
      .and.include(':2: its user');
    await expectDead(api.as('9'.repeat(32)));
  });

  it('keeps marks, and says who is left with no password', async () => {
    const _sis = { tags: ['a'], locked: true, immutable: true };
    const content = lines([
      { ...user('by_ldap', 8, { _sis }), pw: undefined },
      { name: '8'.repeat(32), username: 'by_ldap', _id: new ObjectId('7'.repeat(24)), _sis },
    ]);
    const { code, stderr } = await importing(api.server.store, [content]);
    expect([code, stderr.includes('as when SIS signs in by LDAP')]).to.deep.equal([0, true]);
    const holder = await api.as('8'.repeat(32)).whoAmI();
    for (const marked of [holder.user, holder.token]) expect(marked._sis).to.deep.include(_sis);
    expect(holder.token._id).to.equal('7'.repeat(24));
  });

  it('refuses a SIS group named @all, which would be every group', async () => {
    const { code, stderr } = await importing(newStore(), [
      lines([user('sis_all', 5, { roles: { '@all': 'admin' } })]),
    ]);
    expect([code, stderr.includes('would mean every group')]).to.deep.equal([2, true]);
  });

  it('leaves an immutable, disabled user for the operator to recover', async () => {
    const { name } = await api.user({}, { _sis: { immutable: true } });
    await api.admin.updateUser({ name, user: { disabled: true } });
    const { stdout } = await gatehouse([
      'admin',
      'reset-password',
      name,
      '--super-user',
      '--store',
      api.server.store,
    ]);
    expect((await (await api.login(name, stdout.trim())).whoAmI()).user).to.include({
      super_user: true,
      disabled: false,
    });
  });

  it('says what a file of tokens alone lacks', async () => {
    expect((await importing(newStore(), [lines(TOKENS)])).stderr)
      .to.include('Import sis_users first')
      .and.not.include('--skip-bad');
  });

  it('says which setting admits a hyphen', async () => {
    const content = [lines([user('with-hyphen', 4)])];
    expect((await importing(api.server.store, content)).stderr).to.include('username-pattern');
    expect((await importing(api.server.store, content, '--username-pattern', '^[a-z0-9_-]+$')).code).to.equal(
      0,
    );
    await eventually(async () => expectLive(await api.login('with-hyphen', 'with-hyphen pw')));
  });

  it('reports each bad record by its line', async () => {
    const content = [
      lines([user('fine', 5)]),
      '{"name": "cut\n',
      'junk\n',
      lines([
        user('x', 6, { pw: 'plain' }),
        user('y', 7, { super_user: 'no' }),
        { name: 'f'.repeat(32), username: 'fine', expires: 'soon' },
      ]),
    ];
    const { code, stderr } = await importing(api.server.store, [content.join('')]);
    expect(code).to.equal(2);
    for (const cause of [
      ':2: the record is cut short',
      ':4: "x" cannot log in with a password until it is reset: their pw is no SHA-256',
      ':5: super_user must be',
      ':6: expires must be',
    ])
      expect(stderr).to.include(cause);
    expect((await importing(api.server.store, [`[${EJSON.stringify(user('fine', 5))},`])).stderr).to.include(
      'its array does not close',
    );
    await refused(api.admin.getUser({ name: 'fine' }), 'USER_NOT_FOUND');
  });

  for (const [form, write] of Object.entries({
    'canonical lines': (documents) => lines(documents, { relaxed: false }),
    'an array': (documents) => EJSON.stringify(documents),
    'a pretty array in UTF-16': (documents) =>
      Buffer.from(
        `\uFEFF${EJSON.stringify(documents, undefined, 2, { relaxed: false }).replaceAll('\n', '\r\n')}`,
        'utf16le',
      ),
    'pretty records': (documents) =>
      documents.map((document) => EJSON.stringify(document, undefined, '\t')).join('\n'),
  })) {
    it(`reads ${form}`, async () => {
      const store = newStore();
      expect((await importing(store, [write(USERS), write(TOKENS)])).stdout)
        .to.include('users: 2 added')
        .and.include('tokens: 2 added');
      await withStore(store, async ({ tables }) => {
        expect(await tables.users.get('sis_dev')).to.include({
          id: '2'.repeat(24),
          createdAt: CREATED,
          version: 3,
        });
        expect(
          (await tables.tokens.select({})).map(({ expiresAt, desc }) => expiresAt || desc),
        ).to.have.members([EXPIRES.getTime(), TOKENS[0].desc]);
      });
    });
  }
});
