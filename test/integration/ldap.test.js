import { expect } from 'chai';
import { Attribute, Change } from 'ldapts';
import { asOnlySyncer } from '../../dist/src/credentials/sources/sync.js';
import {
  BASE,
  DIRECTORY_PASSWORD as PW,
  groupEntry,
  GROUPS,
  PEOPLE,
  personEntry,
  SERVICE,
  startSlapd,
} from '../../scripts/slapd.js';
import { Api, basic, expectDead, expectLive, PASSWORD, refused, startApi, unique } from '../support/api.js';
import { newAuthority } from '../support/certificates.js';
import { cleanUp, runCleanUps } from '../support/cleanup.js';
import { enrol } from '../support/factors.js';
import { eventually, gatehouse, scratchFile, scratchFolder } from '../support/process.js';
import { request } from '../support/rest.js';
import { startServer } from '../support/server.js';
import { secretFile, sourcesFile, trailOf } from '../support/sources.js';
import { withStore } from '../support/stored.js';

const dnOf = (uid) => `uid=${uid},${PEOPLE}`;
const change = (operation, type, ...values) =>
  new Change({ operation, modification: new Attribute({ type, values }) });

describe('with OpenLDAP', () => {
  let slapd, corp;
  before(async () => {
    const { settings: pem } = await newAuthority();
    const crowd = Array.from({ length: 1300 }, (_, i) => `crowd${i}`);
    slapd = await startSlapd(
      scratchFolder(),
      [
        ...crowd.map((uid) => personEntry(uid)),
        // A ring: ops holds oncall, which holds night, which holds ops.
        groupEntry('ops', [`cn=oncall,${GROUPS}`, ...crowd.map(dnOf)]),
        groupEntry('oncall', [`cn=night\\, late,${GROUPS}`]),
        [
          `cn=night\\, late,${GROUPS}`,
          { objectClass: 'groupOfNames', cn: 'night, late', member: `cn=ops,${GROUPS}` },
        ],
        [`cn=dev,${GROUPS}`, { objectClass: 'posixGroup', cn: 'dev', gidNumber: '1', memberUid: 'crowd1' }],
      ],
      { cert: pem['tls-cert'], key: pem['tls-key'] },
    );
    cleanUp(slapd.stop);
    corp = {
      ...{
        name: 'corp',
        type: 'ldap',
        url: slapd.url,
        start_tls: true,
        ca: pem['tls-client-ca'],
        sync_interval: '1h',
      },
      ...{ bind_dn: SERVICE, bind_password: secretFile(PW), user_base: PEOPLE, group_base: GROUPS },
      grants: [
        { from: `CN=Ops, OU=groups, ${BASE}`, group: 'ops', role: 'user' },
        { from: `cn=dev,${GROUPS}`, group: 'dev', role: 'reader' },
      ],
    };
  });
  after(runCleanUps);

  /** A server whose first sync is over. `run` is a command on its store, with changes to the source if need be. */
  async function scene(changes = {}, settings = {}) {
    const sources = sourcesFile({ ...corp, ...changes });
    const api = await startApi({ sources, 'login-attempts': 50, 'log-level': 'debug', ...settings });
    if (changes.sync_interval !== null && !changes.bind_as)
      await eventually(() =>
        expect(api.server.logs().some(({ source }) => source === 'corp')).to.equal(true),
      );
    await eventually(() =>
      withStore(api.server.store, async ({ slots }) =>
        expect(await slots.read('syncing corp')).to.equal(undefined),
      ),
    );
    for (const name of ['ops', 'dev']) await api.group('', { name });
    api.run = async (command, more = {}) => {
      const { code, stdout, stderr } = await gatehouse([
        'sources',
        ...command.split(' '),
        '--store',
        api.server.store,
        '--sources',
        sourcesFile({ ...corp, ...changes, ...more }),
      ]);
      return `${stdout}${stderr}exit ${code}`;
    };
    return Object.assign(api, { sources });
  }

  const setMember = (operation, uid) =>
    slapd.edit((root) => root.modify(`cn=night\\, late,${GROUPS}`, change(operation, 'member', dnOf(uid))));
  async function hire(uid = unique('hired'), more = {}) {
    await slapd.edit((root) => root.add(...personEntry(uid, more)));
    await setMember('add', uid).catch((error) => expect(error.name).to.equal('TypeOrValueExistsError'));
    return uid;
  }
  const fire = (uid) => slapd.edit((root) => root.del(dnOf(uid)));

  it('signs in over StartTLS through every password route, with the grants of nested groups', async () => {
    const [api, name] = [await scene(), await hire()];
    const { user } = await (await api.login(name.toUpperCase(), PW)).whoAmI();
    expect(user).to.deep.include({
      name,
      email: `${name}@example.org`,
      real_name: `Person ${name}`,
      source: 'corp',
      grants: [{ group: 'ops', role: 'user', source: 'corp' }],
    });
    await api.login(user.email, PW);
    await new Api(api.server, 'gRPC').anonymous.exchange({ apikey: `${name}:${PW}` });
    expect(
      (await request(api.server, 'POST', '/api/v1.1/users/auth_token', { headers: basic(name, PW) })).status,
    ).to.equal(201);
    expect((await api.admin.getUser({ name }))._v).to.equal(user._v);
    expect((await (await api.login('crowd1', PW)).whoAmI()).user.roles).to.deep.equal({
      dev: 'reader',
      ops: 'user',
    });
    await setMember('delete', name);
    expect(await (await api.login(name, PW)).may('read', 'ops')).to.equal(false);
    expect(await trailOf(api, name))
      .to.include('(source corp) member.remove')
      .and.include('source=corp');
  });

  it("refuses a wrong or empty password, a filter or DN in a name, and a local user's name", async () => {
    const api = await scene();
    await api.user({}, { name: 'crowd7', pw: PASSWORD });
    await api.user({}, { name: 'crowd8' });
    await hire('Crowd.9');
    await api.user({}, { name: 'crowd_9' });
    for (const password of ['wrong', '', '\0']) await refused(api.login('crowd2', password), 'LOGIN_FAILED');
    for (const name of [
      'crowd1299*',
      '*',
      'crowd2)(uid=*',
      'crowd\\32',
      dnOf('crowd2'),
      'crowd2\0',
      ' crowd2',
      'crowd2$key',
      'nobody',
      'crowd7',
      'CROWD8',
    ])
      await refused(api.login(name, PW), 'LOGIN_FAILED');
    for (const name of ['Crowd.9', 'ｃrowd8']) await refused(api.login(name, PW), 'LINK_REQUIRED');
    expect(await api.admin.listUsers({ q: '{"source":"corp"}' })).to.deep.equal([]);
  });

  it('throttles guesses, and asks for a second factor', async () => {
    const api = await scene({}, { 'login-attempts': 2, 'factor-key-file': `${scratchFolder()}/key.json` });
    const results = await Promise.allSettled(Array.from({ length: 30 }, () => api.login('crowd3', 'wrong')));
    expect(results.filter(({ reason }) => reason.reason === 'LOGIN_FAILED').length).to.be.within(2, 7);
    const user = await api.login('crowd4', PW);
    await refused(user.changePassword({ current_password: PW, new_password: PASSWORD }), 'OUTSIDE_USER');
    const app = await enrol(user, { password: PW });
    await refused(api.login('crowd4', PW), 'SECOND_FACTOR_REQUIRED');
    await refused(api.anonymous.exchange({ apikey: `crowd4:${PW}` }), 'SECOND_FACTOR_REQUIRED');
    await api.login('crowd4', PW, { otp: app.next });
    await refused(
      (await api.user({ ops: 'admin' })).deleteUser({ name: 'crowd4' }),
      'NOT_SUPER_USER',
      'second factor',
    );
  });

  it('keeps an account through a rename, and gives it to no new person of the same name', async () => {
    const [api, name] = [await scene(), await hire()];
    const { uid } = (await (await api.login(name, PW)).whoAmI()).user;
    await slapd.edit((root) => root.modifyDN(dnOf(name), `uid=${name}.new`));
    await hire(name);
    await refused(api.login(name, PW), 'LINK_REQUIRED');
    expect(await api.run('sync')).to.include(`${name}: rename to ${name}_new`);
    for (const typed of [`${name}.new`, `${name}_new`])
      expect((await (await api.login(typed, PW)).whoAmI()).user.uid).to.equal(uid);
    expect((await (await api.login(name, PW)).whoAmI()).user.uid).to.be.above(uid);
  });

  it('syncs by itself, on one instance at a time: a leaver is disabled, and comes back unless we disabled them', async () => {
    const api = await scene({ sync_interval: '200ms' });
    const second = await startServer({ store: api.server.store, sources: api.sources, 'log-level': 'debug' });
    const [gone, paused, barred] = [await hire(), await hire(), await hire()];
    const logins = [await api.login(gone, PW), await api.login(paused, PW), await api.tokenFor(gone)];
    const stayer = await api.login('crowd1299', PW);
    await api.login(barred, PW);
    await api.admin.updateUser({ name: barred, user: { disabled: true } });
    const setControl = (value) =>
      slapd.edit((root) => root.modify(dnOf(paused), change('replace', 'userAccountControl', value)));
    await fire(gone);
    await setControl('514');
    await eventually(() => expectDead(...logins));
    expect(await api.admin.getUser({ name: gone })).to.deep.include({ disabled: true, grants: [] });
    for (const name of [paused, barred]) await refused(api.login(name, PW), 'LOGIN_FAILED');
    await setControl('512');
    await eventually(async () =>
      expect(await api.admin.getUser({ name: paused })).to.deep.include({
        disabled: false,
        roles: { ops: 'user' },
      }),
    );
    expect([
      (await api.admin.getUser({ name: barred })).disabled,
      await stayer.may('write', 'ops'),
    ]).to.deep.equal([true, true]);

    const runs = [api.server, second]
      .flatMap((server) => server.logs())
      .filter(({ msg }) => msg === 'synced')
      .sort((a, b) => a.time - b.time);
    expect(runs.length).to.be.above(2);
    for (const [i, { time, ms, people }] of runs.entries())
      expect([people > 1300, time - ms >= (runs[i - 1]?.time ?? 0)]).to.deep.equal([true, true]);
    await second.stop();
    await eventually(async () =>
      expect((await request(api.server, 'GET', '/metrics')).text).to.include(
        'gatehouse_source_syncs_total{source="corp",result="ok"}',
      ),
    );
    await api.server.stop();
    expect(
      await withStore(api.server.store, ({ slots }) => asOnlySyncer(slots, 'corp', () => api.run('sync'))),
    ).to.include('just now');
  });

  it('changes nothing in a dry run, or if it finds nobody, no groups, or too many leavers', async () => {
    const api = await scene();
    const logins = [];
    for (let i = 10; i < 16; i++) logins.push(await api.login(`crowd${i}`, PW));
    const without = (...numbers) => ({
      user_filter: `(&(uid={name})${numbers.map((i) => `(!(uid=crowd${i}))`).join('')})`,
    });
    const events = (await api.admin.listEvents()).total;
    expect(await api.run('sync')).to.include('6 accounts here, 0 changed.');
    expect(await api.run('sync --dry-run', without(10)))
      .to.include('crowd10: disable, since the directory no longer has them, take away user in ops')
      .and.include('dry run.\nexit 0');
    expect(await api.run('sync', without(10, 11, 12)))
      .to.include('would disable 3 of 6 users')
      .and.include('exit 2');
    expect(await api.run('sync --force', { user_base: GROUPS }))
      .to.include('finds nobody')
      .and.include('exit 2');
    expect(await api.run('sync', { group_base: PEOPLE }))
      .to.include('finds nobody in the')
      .and.include('exit 2');
    expect(await api.run('sync', { group_base: `ou=other,${BASE}` }))
      .to.include('no such entry')
      .and.include('exit 2');
    const blind = {
      group_base: BASE,
      group_filter: '(objectClass=organizationalUnit)',
      sync_interval: 'off',
    };
    expect(await api.run('sync', blind)).to.include('finds nobody in the');
    expect((await api.admin.listEvents()).total).to.equal(events);
    const second = new Api(
      await startServer({ store: api.server.store, sources: sourcesFile({ ...corp, ...blind }) }),
    );
    expect(await (await second.login('crowd15', PW)).may('write', 'ops')).to.equal(true);
    expect(await api.run('sync --force', without(10, 11, 12))).to.include('3 changed.');
    await eventually(() => expectDead(...logins.slice(0, 3)));
    await expectLive(...logins.slice(3));
  });

  it('says in plain words what is right or wrong with a source', async () => {
    const api = await scene();
    expect(await api.run('test --user crowd1')).to.match(
      /with StartTLS.*finds 13\d\d people.*1 person would get reader in dev.*sign in as "crowd1", with ops=user, dev=reader.*exit 0/s,
    );
    expect(await api.run('test', { url: slapd.secureUrl, start_tls: false })).to.include('exit 0');
    for (const [mistake, words] of [
      [{ bind_password: secretFile('wrong') }, 'refuses bind_dn or bind_password'],
      [{ ca: undefined }, 'Name its authority in ca'],
      [{ ca: undefined, url: slapd.secureUrl, start_tls: false }, 'Name its authority in ca'],
      [{ user_filter: '(employeeNumber={name})' }, 'finds nobody'],
      [{ attributes: { id: 'objectGUID' } }, 'shows no objectGUID'],
      [{ grants: [{ from: `cn=typo,${GROUPS}`, group: 'later', role: 'user' }] }, 'none is cn=typo'],
    ])
      expect(await api.run('test', mistake))
        .to.include(words)
        .and.include('exit 2');
  });

  it('binds straight as SIS does, and links the users of a SIS by one command', async () => {
    const straight = {
      bind_as: dnOf('{name}'),
      email_domain: 'mail.example.org',
      bind_dn: undefined,
      bind_password: undefined,
      user_base: undefined,
      grants: undefined,
      sync_interval: undefined,
    };
    const api = await scene(straight);
    const users = ['crowd20', 'crowd21', 'robot'].map((name) =>
      JSON.stringify({
        name,
        email: `${name}@example.org`,
        super_user: name === 'crowd21',
        roles: { ops: 'admin' },
      }),
    );
    expect(
      (
        await gatehouse([
          'import',
          '--store',
          api.server.store,
          scratchFile('sis_users.json', users.join('\n')),
        ])
      ).stderr,
    ).to.include('gatehouse sources link');
    await refused(api.login('crowd20', PW), 'LOGIN_FAILED');
    expect(await api.run('link corp --dry-run', { ...corp, bind_as: undefined }))
      .to.include('robot: left alone')
      .and.include('2 users to link');
    expect(await api.run('link corp'))
      .to.include('crowd21: link, as a super user')
      .and.include('3 users linked');
    expect(await (await api.login('crowd20', PW)).may('administer', 'ops')).to.equal(true);
    expect((await (await api.login('crowd22@mail.example.org', PW)).whoAmI()).user).to.include({
      name: 'crowd22',
      email: 'crowd22@mail.example.org',
    });
    for (const [name, password] of [
      ['crowd20', ''],
      ['nobody', ''],
      ['robot', PW],
      [`crowd20,${PEOPLE}`, PW],
    ])
      await refused(api.login(name, password), 'LOGIN_FAILED');

    // Once the directory is searched, the links go over to its stable ids.
    const searching = new Api(
      await startServer({ store: api.server.store, sources: sourcesFile({ ...corp, sync_interval: 'off' }) }),
    );
    const { user } = await (await searching.login('crowd21', PW)).whoAmI();
    expect([user.super_user, user.grants.find(({ source }) => source === 'corp')]).to.satisfy(
      ([isSuper, grant]) => isSuper && grant.expire_time,
    );
    expect(await trailOf(api, 'crowd21')).to.match(/source=corp [0-9a-f-]{36}/);
    expect(await api.run('unlink corp')).to.include('4 users unlinked');
    await refused(api.login('crowd20', PW), 'LOGIN_FAILED');
  });

  it('takes no entry for the one that was bound, and lets apply keep a leaver out', async () => {
    await slapd.edit((root) =>
      root.add(`cn=crowd40,${BASE}`, {
        objectClass: 'person',
        cn: 'crowd40',
        sn: 'guest',
        userPassword: PASSWORD,
      }),
    );
    await refused(
      (await scene({ bind_as: `cn={name},${BASE}`, sync_interval: 'off' })).login('crowd40', PASSWORD),
      'LOGIN_FAILED',
    );
    const api = await scene();
    await api.login('crowd41', PW);
    await api.run('sync', { user_filter: '(&(uid={name})(!(uid=crowd41)))' });
    await gatehouse([
      'apply',
      '--store',
      api.server.store,
      scratchFile('users.yaml', 'users: [{ name: crowd41, source: corp, disabled: true }]'),
    ]);
    await refused(api.login('crowd41', PW), 'LOGIN_FAILED');
  });

  it('disables nobody and loses no grant while the directory hangs or is down', async () => {
    const api = await scene({ sync_interval: '200ms', timeout: '1s' });
    const user = await eventually(() => api.login('crowd30', PW));
    const failures = () => api.server.logs().filter(({ msg }) => msg === 'the sync failed').length;
    for (const fault of [() => slapd.signal('SIGSTOP'), slapd.stop]) {
      const before = failures();
      await fault();
      for (const name of ['crowd30', 'crowd31'])
        expect(await refused(api.login(name, PW), 'SOURCE_UNAVAILABLE', '"corp"')).to.include({ http: 503 });
      await eventually(() => expect(failures()).to.be.above(before));
      await expectLive(await api.user({}, { pw: PASSWORD }));
      expect(await user.may('write', 'ops')).to.equal(true);
    }
    await slapd.start();
    await eventually(() => api.login('crowd30', PW));
    await api.server.stop();
  });
});
