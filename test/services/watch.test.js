import { expect } from 'chai';
import { hashSecret } from '../../dist/src/credentials/tokens/secret.js';
import { describeBoth, describeServer, PASSWORD, refused } from '../support/api.js';
import { request } from '../support/rest.js';

describeBoth('Watch', {}, (api) => {
  it('starts with every group and role, and goes on with what changed', async () => {
    const [group, role, user] = [await api.group(), await api.role('deploy'), await api.user()];
    const first = await user.watch({ subjects: [{ token: user.secret }] });
    expect(first).to.deep.include({ afresh: true, roles: [{ name: role, actions: ['deploy'] }] });
    expect(first.groups.map(({ name }) => name)).to.deep.equal([group]);

    const child = await api.group(group);
    await api.admin.deleteRole({ name: role });
    await api.admin.setMember({ group, username: user.name, role: 'user' });
    const next = await user.watch({ position: first.position, wait_ms: 500 });
    expect(next).to.deep.include({ afresh: false, removed_roles: [role] });
    expect(next.groups.map(({ name, parent }) => [name, parent])).to.deep.equal([[child, group]]);
    expect(first.subjects[0].depends_on.filter((each) => next.changed.includes(each))).to.have.length(1);
    for (const position of ['1.unknown', '999999.ahead'])
      expect((await user.watch({ position })).afresh).to.equal(true);
  });

  it('gives a lease that ends within a second of the answer, and no later than the token', async () => {
    const user = await api.user();
    const { position } = await user.watch();
    const sent = performance.now();
    expect((await user.watch({ position, wait_ms: 60_000 })).lease_ms).to.be.within(
      1,
      performance.now() - sent + 1000,
    );
    const brief = await api.anonymous.exchange({ apikey: user.secret, expiration_secs: 1 });
    const late = await api
      .as(brief.access_token)
      .watch({ position, wait_ms: 500 })
      .catch(() => ({ lease_ms: 0 }));
    expect(late.lease_ms).to.be.below(1000);
  });

  it('tells of no hash, secret or token id', async () => {
    const [watcher, user] = [await api.user(), await api.user({ ops: 'user' }, { pw: PASSWORD })];
    const first = await watcher.watch({
      subjects: [{ token: user.secret }, { username: user.name }, { token: 'gate_no' }],
    });
    expect(first.subjects.map((each) => each.user?.name)).to.deep.equal([user.name, user.name, undefined]);
    await user.logout();
    const text = JSON.stringify([first, await watcher.watch({ position: first.position })]);
    for (const secret of [user.secret, hashSecret(user.secret), user.token.id, 'argon2', '@example.com'])
      expect(text).not.to.include(secret);
  });

  it('refuses a stranger, a login that must change its password, and a caller who ends while it waits', async () => {
    await refused(api.anonymous.watch(), 'NO_CREDENTIALS');
    await refused(api.admin.watch({ subjects: [{}] }), 'INVALID_FIELD', 'token or username');
    await refused(
      (await api.user({}, { pw: PASSWORD, must_change_password: true })).watch(),
      'PASSWORD_CHANGE_REQUIRED',
    );
    const user = await api.user();
    let { position } = await user.watch();
    const ended = user.logout();
    await refused(
      (async () => {
        for (let i = 0; i < 50; i++) {
          const answer = await user.watch({ position, wait_ms: 500 });
          expect(answer.changed).to.deep.equal([]);
          position = answer.position;
        }
      })(),
      'INVALID_TOKEN',
    );
    await ended;
  });
});

describeServer('polls that wait', { 'max-calls': 16, 'housekeeping-interval': '50ms' }, (api) => {
  it('take no place among max-calls, and hear nothing of a last use', async () => {
    const user = await api.user();
    const { position } = await user.watch();
    const polls = [];
    while (polls.length < 40) {
      polls.push(user.watch({ position, wait_ms: 500 }));
      await user.whoAmI();
    }
    for (const answer of await Promise.all(polls)) expect(answer.changed).to.deep.equal([]);
  });

  it('are like writes that settle in that', async () => {
    const [stranger, writes] = [api.as({ 'x-auth-token': 'gate_no', 'x-gatehouse-settle': 'true' }), []];
    while (writes.length < 40) {
      writes.push(stranger.logout());
      await api.admin.whoAmI();
    }
    expect(await Promise.all(writes)).to.have.length(40);
  });
});

describeServer('revisions and settling', {}, (api) => {
  const send = (method, path, body, headers) =>
    request(api.server, method, `/api/v1.1${path}`, {
      body: body && JSON.stringify(body),
      headers: { 'x-auth-token': api.admin.secret, ...headers },
    });

  it('come with writes alone, and grow', async () => {
    const revisions = [];
    for (const name of ['a', 'b'])
      revisions.push(Number((await send('POST', '/groups', { name })).headers['x-gatehouse-revision']));
    expect(revisions[1]).to.be.above(revisions[0]);
    for (const read of [
      send('GET', '/groups'),
      send('POST', '/check', { action: 'read' }),
      send('POST', '/introspect', { token: 'a' }),
    ])
      expect((await read).headers).not.to.have.property('x-gatehouse-revision');
    await api.admin.check({ action: 'read', min_revision: String(revisions[1]) });
    await refused(
      api.admin.check({ action: 'read', min_revision: '99999' }),
      'INVALID_FIELD',
      'later than the store',
    );
    await refused(
      api.admin.check({ action: 'read', min_revision: 'soon' }),
      'INVALID_FIELD',
      'x-gatehouse-revision',
    );
  });

  it('wait out every lease, and refuse an unclear header before the write', async () => {
    const began = performance.now();
    expect((await send('POST', '/groups', { name: 'c' }, { 'x-gatehouse-settle': 'True' })).status).to.equal(
      201,
    );
    expect(performance.now() - began).to.be.at.least(1000);
    expect((await send('POST', '/groups', { name: 'd' }, { 'x-gatehouse-settle': 'yes' })).status).to.equal(
      400,
    );
    await refused(api.admin.getGroup({ name: 'd' }), 'GROUP_NOT_FOUND');
  });
});
