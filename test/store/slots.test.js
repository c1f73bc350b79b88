import { expect } from 'chai';
import { openStore } from '../../dist/src/server/open-store.js';
import { Api, PASSWORD, refused, startApi } from '../support/api.js';
import { cleanUp, runCleanUps } from '../support/cleanup.js';
import { newStore } from '../support/process.js';
import { startServer } from '../support/server.js';

describe('slots, between two instances', () => {
  const later = Date.now() + 3_600_000;
  let stores;
  before(async () => {
    const location = newStore();
    stores = [await openStore(location), await openStore(location)];
    for (const store of stores) cleanUp(() => store.close());
  });
  after(runCleanUps);
  const race = (work) => Promise.all(Array.from({ length: 12 }, (_, i) => work(stores[i % 2].slots)));

  it('lose no update, and take no turn', async () => {
    const { seq } = await stores[0].backend.head();
    await race((slots) => slots.update('count', (count = 0) => ({ value: count + 1, expiresAt: later })));
    expect([await stores[1].slots.read('count'), (await stores[0].backend.head()).seq]).to.deep.equal([
      12,
      seq,
    ]);
  });

  it('are claimed once, and taken once', async () => {
    expect((await race((slots) => slots.claim('once', later))).filter(Boolean)).to.deep.equal([true]);
    await stores[0].slots.write('parcel', { value: 'contents', expiresAt: later });
    expect((await race((slots) => slots.take('parcel'))).filter(Boolean)).to.deep.equal(['contents']);
  });

  it('count as empty once they expire, and are purged', async () => {
    const [{ slots, tables }] = stores;
    await slots.write('old', { value: 1, expiresAt: 1 });
    await slots.write('new', { value: 2, expiresAt: later });
    expect(await slots.read('old')).to.equal(undefined);
    await slots.purge();
    expect([await tables.slots.get('old'), await slots.read('new')]).to.deep.equal([undefined, 2]);
  });
});

describe('wrong passwords', () => {
  after(runCleanUps);

  it('are counted across instances and restarts', async () => {
    const settings = { 'login-attempts-per-source': 4, 'trusted-proxies': '127.0.0.1' };
    const first = await startApi(settings);
    const another = async () => new Api(await startServer({ ...settings, store: first.server.store }));
    const [second, { name }] = [await another(), await first.user({}, { pw: PASSWORD })];
    const login = (api, password, address = '192.0.2.1') =>
      api.as({ 'x-forwarded-for': address }).login({ username: name, password });
    for (const api of [first, second, first, second]) await refused(login(api, 'wrong'), 'LOGIN_FAILED');
    for (const api of [first, second]) {
      await refused(login(api, PASSWORD), 'TOO_MANY_ATTEMPTS');
      await api.server.stop();
    }
    const third = await another();
    await refused(login(third, PASSWORD), 'TOO_MANY_ATTEMPTS');
    await login(third, PASSWORD, '192.0.2.2');
  });
});
