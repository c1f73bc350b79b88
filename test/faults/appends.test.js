import { expect } from 'chai';
import { storeLogin } from '../../dist/src/credentials/login/store-login.js';
import { record } from '../../dist/src/directory/audit/record.js';
import { endTokens } from '../../dist/src/directory/revoke.js';
import { tidy } from '../../dist/src/directory/tidy.js';
import { localOrigin } from '../../dist/src/model/origin.js';
import { openBackend, openStore } from '../../dist/src/server/open-store.js';
import { Store } from '../../dist/src/store/store.js';
import { exportLines } from '../../dist/src/transfer/export.js';
import { startMongo, withDatabase } from '../../scripts/mongod.js';
import { PASSWORD, startApi, unique } from '../support/api.js';
import { cleanUp, runCleanUps } from '../support/cleanup.js';
import { eventually } from '../support/process.js';
import { userRecord } from '../support/records.js';

const HOUR = 3_600_000;

/** Logs user 1 in, unless they are disabled. */
const login = (id) => async (tx) => {
  if ((await tx.userByUid(1)).disabled) throw new Error('disabled');
  const times = { createdAt: tx.now, expiresAt: tx.now + HOUR, notAfter: tx.now + HOUR };
  const serial = tx.counters.nextEventId;
  await record(tx, { action: 'login', target: 'a', about: [1], tokenId: id });
  return { token: await tx.tokens.insert({ id, uid: 1, kind: 'temporary', hashes: [id], serial, ...times }) };
};

async function disable(tx) {
  await endTokens(tx, await tx.users.update(await tx.users.get('a'), { disabled: true }));
}

for (const [members, kind] of [
  [1, 'a replica set'],
  [0, 'a standalone MongoDB'],
]) {
  describe(`writes that take no turn, on ${kind}`, () => {
    let mongo;
    before(async () => {
      mongo = await startMongo({ members });
    });
    afterEach(runCleanUps);
    after(() => mongo.stop());

    /** Two instances. `around` stands in for each append of the first. */
    async function open(around = (append) => append()) {
      const uri = withDatabase(mongo.uri, unique('appends'));
      const [backend, other] = [await openBackend(uri, {}), await openStore(uri)];
      const store = new Store(
        { ...backend, append: (writes) => around(() => backend.append(writes), other) },
        10,
      );
      cleanUp(() => Promise.all([store.close(), other.close()]));
      await other.change((tx) => tx.users.insert(userRecord('a', 1)));
      await store.confirm();
      return [store, other];
    }
    const logIn = (store, work = login('t')) => storeLogin(store, localOrigin('Login'), work);
    const whole = (work) => async (store) => store.change(work).then(() => tidy(store));
    const justBefore = (change) => async (append, other) => change(other).then(append);
    const justAfter = (change) => async (append, other) =>
      append().then((done) => change(other).then(() => done));

    for (const [when, around] of Object.entries({
      'is made and tidied just before its insert': justBefore(whole(disable)),
      'is made and tidied just after its insert': justAfter(whole(disable)),
      'reads before its insert and commits after it': (append, other) =>
        whole((tx) => disable(tx).then(append))(other).then(() => true),
    })) {
      it(`leave no token when a disabling ${when}`, async () => {
        const [store, other] = await open(around);
        expect(await logIn(store).catch(({ message }) => message)).to.equal('disabled');
        expect(await other.tables.tokens.select({})).to.deep.equal([]);
      });
    }

    it('leave no token when an ending commits after the login has answered, but read before it', async () => {
      const [store, other] = await open();
      await other.change((tx) => disable(tx).then(() => logIn(store)));
      await store.sync();
      expect(await store.cache.tokenByHash('t')).to.equal(undefined);
      await tidy(other);
      expect(await other.tables.tokens.select({})).to.deep.equal([]);
    });

    it('judge a key by an ending that is tidied while the key is being read', async () => {
      const [store, other] = await open();
      await other.change(async (tx) => {
        await tx.tokens.insert({ id: 'key', uid: 1, kind: 'persistent', hashes: ['key'], createdAt: 1 });
        await tx.endings.insert({ by: 'uid', value: '1', id: tx.counters.nextEventId++ });
      });
      let tidied;
      const exchange = async (tx) => {
        const key = await tx.tokens.get('key');
        await (tidied ??= tidy(other).then(() => store.sync()));
        if (!key || !tx.world.standing(key)) throw new Error('ended');
        return login('t')(tx);
      };
      expect(await logIn(store, exchange).catch(({ message }) => message)).to.equal('ended');
    });

    it('are cut short by a change that came in between', async () => {
      const soon = Date.now() + HOUR / 2;
      const cut = async (tx) => endTokens(tx, await tx.users.get('a'), { expiresAt: soon, notAfter: soon });
      const [store, other] = await open(justBefore(whole(cut)));
      expect((await logIn(store)).token.expiresAt).to.equal(soon);
      expect((await other.tables.tokens.get('t')).expiresAt).to.equal(soon);
    });

    it('are in an export before any turn has numbered their events', async () => {
      const [store, other] = await open();
      await logIn(store);
      const exported = () =>
        other.backend.snapshot(async (reader, head) => {
          const lines = [];
          for await (const line of exportLines(reader, head)) lines.push(JSON.parse(line));
          return [lines[0].counters, ...lines.slice(1)];
        });
      const early = await exported();
      expect(early.filter(({ table }) => table === 'events')).to.have.length(1);
      await other.takeUpNotes();
      expect(await other.tables.notes.select({})).to.deep.equal([]);
      expect(await exported()).to.deep.equal(early);
    });

    it('go on while another instance keeps the turn', async () => {
      const store = withDatabase(mongo.uri, unique('appends'));
      const api = await startApi({ store, 'housekeeping-interval': '100ms' });
      const [key, { name }] = [await api.user(), await api.user({}, { pw: PASSWORD })];
      const other = await openStore(store);
      cleanUp(() => other.close());
      await other.change(async (tx) => {
        // A turn that goes on working is not taken for a stalled one.
        const working = setInterval(() => tx.retired.get('a'), 100);
        try {
          const session = await api.login(name);
          await api.anonymous.exchange({ apikey: key.secret });
          if (members > 0) await session.refresh();
          await api.login(name, 'a wrong password').catch(() => undefined);
          await eventually(async () => {
            expect(JSON.stringify(await other.tables.notes.select({}))).to.include('login.failed');
            expect((await other.tables.tokens.get(key.token.id)).lastUsedAt).to.be.above(0);
          });
        } finally {
          clearInterval(working);
        }
      });
      const actions = (await api.admin.listEvents({ target: name })).map(({ action }) => action);
      expect(actions).to.include.members(['login', 'login.failed']);
    });
  });
}
