import { expect } from 'chai';
import { list as pageOf } from '../../dist/src/api/query/list.js';
import { USER } from '../../dist/src/services/messages/user.js';
import { describeBoth, describeServer, names, newUser, refused } from '../support/api.js';

async function seed(api) {
  await api.admin.batchCreateUsers({
    users: [
      { name: 'dana', email: 'D@example.com', roles: { ops: 'admin' }, verified: true },
      { name: 'bo', email: 'b@example.org', roles: { ops: 'user', dev: 'user' }, real_name: 'B. O.' },
      { name: 'cy', email: 'c@example.com', roles: { dev: 'admin' }, verified: true, parent_group: 'dev' },
    ],
  });
}

describeBoth('lists', {}, (api) => {
  before(() => seed(api));
  const list = async (request) => names(await api.admin.listUsers(request)).join(' ');

  it('are in order of name, and count all results whatever the page', async () => {
    expect(await list()).to.equal('admin bo cy dana');
    for (const [q, total] of [
      ['', 4],
      ['{"uid":{"$gte":0}}', 4],
    ]) {
      const page = await api.admin.listUsers({ limit: 2, offset: 1, q });
      expect([names(page), page.total]).to.deep.equal([['bo', 'cy'], total]);
      expect(await list({ offset: 9, q })).to.equal('');
    }
    expect(await list({ limit: 99_999 })).to.equal('admin bo cy dana');
  });

  it('sort by several fields', async () => {
    expect(await list({ sort: '-name', limit: 3 })).to.equal('dana cy bo');
    expect(await list({ sort: '-verified,-name' })).to.equal('dana cy bo admin');
    expect(await list({ sort: 'roles.ops' })).to.equal('admin cy dana bo');
  });

  for (const [filter, expected] of [
    [{}, 'admin bo cy dana'],
    [{ name: 'bo' }, 'bo'],
    [{ name: 'BO' }, ''],
    [{ email: 'D@example.com' }, 'dana'],
    [{ name: { $in: ['cy', 'CY', 'bo', 'nobody'] } }, 'bo cy'],
    [{ name: { $nin: ['cy', 'bo'] } }, 'admin dana'],
    [{ name: { $nin: ['cy', null] } }, 'admin bo dana'],
    [{ name: { $gt: 'bo', $lte: 'dana' } }, 'cy dana'],
    [{ uid: { $lt: 2 }, superUser: false }, 'dana'],
    [{ 'roles.ops': 'user' }, 'bo'],
    [{ 'roles.ops': { $ne: 'user' } }, 'admin cy dana'],
    [{ 'roles.ops': { $exists: true } }, 'bo dana'],
    [{ 'roles.ops': { $exists: false } }, 'admin cy'],
    [{ 'roles.ops': { $in: ['user', null] } }, 'admin bo cy'],
    [{ 'roles.constructor': { $exists: true } }, ''],
    [{ roles: { dev: 'admin' } }, 'cy'],
    [{ parent_group: { $eq: 'dev' } }, 'cy'],
    [{ '_sis._created_by': 'admin', verified: true }, 'cy dana'],
    [{ $or: [{ name: 'bo' }, { $and: [{ verified: true }, { 'roles.dev': 'admin' }] }] }, 'bo cy'],
    [{ email: { $regex: '\\.org$' } }, 'bo'],
    [{ name: { $regex: '^d' } }, 'dana'],
    [{ name: { $regex: 'd' } }, 'admin dana'],
  ]) {
    it(`filter by ${JSON.stringify(filter)}`, async () => {
      expect(await list({ q: JSON.stringify(filter) })).to.equal(expected);
    });
  }

  it('refuse any other filter, by name', async () => {
    for (const [q, text] of [
      ['{"pw":{"$regex":"^a"}}', '"pw"'],
      ['{"$or":[{"pw":{"$exists":true}}]}', '"pw"'],
      ['{"$where":"true"}', '$where'],
      ['{"name":{"$not":{"$eq":"a"}}}', '$not'],
      ['{"name":{"$regex":"(a+)+"}}', '$regex'],
      ['{"name":{"$regex":"a","$options":"i"}}', '$options'],
      ['{"name":{"a":1}}', 'name'],
      ['{"uid":"1"}', 'uid'],
      ['{"$and":[]}', '$and'],
      ['[]', 'object'],
      ['{name', 'JSON'],
    ]) {
      await refused(api.admin.listUsers({ q }), 'INVALID_FILTER', text);
    }
    for (const request of [{ sort: 'pw' }, { fields: 'name,pw' }])
      await refused(api.admin.listUsers(request), 'INVALID_FIELD', '"pw"');
  });

  it('return only the fields that are asked for', async () => {
    const [user] = await api.admin.listUsers({ q: '{"name":"bo"}', fields: 'name,roles.dev' });
    expect(user).to.deep.include({ name: 'bo', roles: { dev: 'user' } });
    expect(user._id).to.have.length(24);
    expect(user.email).to.equal(api.transport === 'REST' ? undefined : '');
  });
});

describeServer(
  'page tokens',
  {},
  (api) => {
    before(() => seed(api));

    for (const sort of ['', '-name', 'verified']) {
      it(`go through a list once while users are added (sort "${sort}")`, async () => {
        const expected = names(await api.admin.listUsers({ sort }));
        const seen = [];
        let page_token = '';
        do {
          const page = await api.admin.listUsers({ sort, limit: 2, page_token });
          seen.push(...names(page));
          page_token = page.next;
          const user = newUser();
          await api.admin.createUser({
            user: { ...user, name: `${sort === '-name' ? 'z' : '0'}${user.name}` },
          });
        } while (page_token);
        expect(seen.filter((name) => expected.includes(name))).to.deep.equal(expected);
      });
    }

    it('fit only the query that they came from', async () => {
      const { next } = await api.admin.listUsers({ limit: 1 });
      await refused(api.admin.listUsers({ page_token: next, sort: '-name' }), 'INVALID_FIELD', 'page_token');
      await refused(api.admin.listUsers({ page_token: 'nonsense' }), 'INVALID_FIELD', 'page_token');
    });
  },
  'gRPC',
);

describeServer('a list of all tokens', {}, (api) => {
  it('gives the same for a filter on the kind, whether or not an index answers it', async () => {
    const { name } = await api.user();
    await api.tokenFor(name, { key_name: 'nightly' });
    const kinds = async (filter) =>
      (await api.admin.listAllTokens({ q: JSON.stringify(filter), sort: 'kind' })).map(({ kind }) => kind);
    for (const [filter, expected] of [
      [{ kind: { $ne: 'temporary' } }, ['access_key', 'persistent']],
      [{ kind: 'access_key' }, ['access_key']],
      [{ kind: { $ne: 'persistent' } }, ['access_key', 'temporary']],
      [{ kind: { $gt: 'b' } }, ['persistent', 'temporary']],
      [{ $or: [{ kind: 'persistent' }, { username: 'admin' }] }, ['persistent', 'temporary']],
    ])
      expect(await kinds(filter), JSON.stringify(filter)).to.deep.equal(expected);
  });
});

describe('a page far into a sorted list', () => {
  const users = Array.from({ length: 5200 }, (_, uid) => ({ name: `u${uid}`, uid, realName: `${uid % 7}` }));
  const sorted = users.toSorted((a, b) => b.realName - a.realName || a.uid - b.uid);
  const source = { shape: USER, order: 'uid', candidates: () => users, show: (user) => user };
  const call = { incoming: { transport: 'rest' }, pause() {} };
  const page = (more) => pageOf(call, { q: '', sort: '-real_name', limit: 3, offset: 0, ...more }, source);

  it('is the same slice of it as a near one would be, to the end and past it', async () => {
    for (const offset of [5000, 5001, 5002, 5197, 5199, 5200, 5201, 9000]) {
      const { items, totalSize, nextPageToken } = await page({ offset });
      expect([items, totalSize, nextPageToken !== '']).to.deep.equal([
        sorted.slice(offset, offset + 3),
        5200,
        offset < 5197,
      ]);
    }
  });

  it('counts its offset from a page token', async () => {
    const { nextPageToken: pageToken } = await page({ limit: 10 });
    expect((await page({ pageToken, offset: 5100 })).items).to.deep.equal(sorted.slice(5110, 5113));
  });
});
