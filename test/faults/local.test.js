import { fork } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect } from 'chai';
import { freePort, startMongo, withDatabase } from '../../scripts/mongod.js';
import { startRelay } from '../../scripts/relay.js';
import { spawnApi, unique } from '../support/api.js';
import { cleanUp, runCleanUps } from '../support/cleanup.js';
import { eventually, newStore, ROOT, scratchFolder, spawnServer, withMongo } from '../support/process.js';
import { withStore } from '../support/stored.js';

const BOUND_MS = 1000;
const now = () => Number(process.hrtime.bigint()) / 1e6;

/** Starts a backend that asks about a user through `address`, and waits until it allows them. */
async function startAsker(api, address, { user, group, shiftMs } = {}) {
  group ??= await api.group();
  user ??= await api.user({ [group]: 'user' });
  const options = { address, backend: api.admin.secret, token: user.secret, group, shiftMs };
  const child = fork(join(ROOT, 'test/support/asker.js'), [JSON.stringify(options)], { execArgv: [] });
  cleanUp(() => child.kill('SIGKILL'));
  await once(child, 'message');
  const seen = async () => (child.send('report'), Object.values((await once(child, 'message'))[0]));
  const answers = (outcomes, after) =>
    eventually(async () => {
      for (const times of await seen())
        expect(
          outcomes.some((outcome) => times[outcome] > after),
          JSON.stringify(times),
        ).to.equal(true);
    }, 60_000);
  await answers(['allowed'], 0);
  return {
    child,
    answers,
    /** Both resolve to the time after which nothing may be allowed. */
    revoke: () => api.admin.removeMember({ group, username: user.name }).then(() => now() + BOUND_MS),
    settle: () =>
      api
        .as({ 'x-auth-token': api.admin.secret, 'x-gatehouse-settle': 'true' })
        .endToken({ name: user.secret })
        .then(now),
    /** Waits until both ways of asking have had one of the `outcomes` after that time, and none an allow. */
    async expectNoAllowAfter(time, outcomes = ['denied']) {
      await answers(outcomes, time + 200);
      for (const { allowed } of await seen()) expect(allowed).to.be.at.most(time);
    },
  };
}

const FAILING = ['UNAVAILABLE', 'DEADLINE_EXCEEDED'];

describe('a local client', function () {
  this.timeout(180_000);
  afterEach(runCleanUps);

  /** Changes are made on `api`, and the client watches `watched`. */
  async function twoServers(store = newStore()) {
    const api = await spawnApi({ store });
    const settings = { store, 'grpc-listen': `127.0.0.1:${await freePort()}` };
    return { api, watched: await spawnServer(settings), restart: () => spawnServer(settings) };
  }

  for (const way of ['revoke', 'settle']) {
    const when = way === 'settle' ? 'once a settled revocation has returned' : 'a second after a revocation';

    it(`allows nothing ${when}, with its server killed`, async () => {
      const { api, watched, restart } = await twoServers();
      const asker = await startAsker(api, watched.grpc);
      await watched.stop('SIGKILL');
      const time = await asker[way]();
      await asker.expectNoAllowAfter(time, FAILING);
      await restart();
      await asker.expectNoAllowAfter(time);
    });

    it(`allows nothing ${when}, with its server frozen`, async () => {
      const { api, watched } = await twoServers();
      const asker = await startAsker(api, watched.grpc);
      watched.process.kill('SIGSTOP');
      const time = await asker[way]();
      await asker.expectNoAllowAfter(time, FAILING);
      watched.process.kill('SIGCONT');
      await asker.expectNoAllowAfter(time);
    });

    it(`allows nothing ${when}, though it was frozen with an answer on its way`, async () => {
      const { api, watched } = await twoServers();
      const asker = await startAsker(api, watched.grpc);
      asker.child.kill('SIGSTOP');
      await setTimeout(600);
      const time = await asker[way]();
      await setTimeout(Math.max(0, time - now()));
      asker.child.kill('SIGCONT');
      await asker.expectNoAllowAfter(time);
    });

    it(`allows nothing ${when}, however late the answers come`, async () => {
      const { api, watched } = await twoServers();
      const relay = await startRelay(watched.grpc);
      cleanUp(relay.stop);
      for (const [direction, ms] of [
        ['toClientMs', 300],
        ['toClientMs', 900],
        ['toClientMs', 2000],
        ['toServerMs', 900],
      ]) {
        const asker = await startAsker(api, relay.address);
        relay[direction] = ms;
        await setTimeout(600);
        const time = await asker[way]();
        await setTimeout(Math.max(0, time - now()) + ms);
        relay[direction] = 0;
        await asker.expectNoAllowAfter(time);
        asker.child.kill('SIGKILL');
      }
    });
  }

  it('holds expiry by the clock of the server, whichever way its own is wrong', async () => {
    const api = await spawnApi();
    const [group, ends] = [await api.group(), now() + 6000];
    const expire_time = new Date(Date.now() + 6000).toISOString();
    const [brief, lent] = [
      await api.tokenFor((await api.user({ [group]: 'user' })).name, { expire_time }),
      await api.user(),
    ];
    await api.admin.addGrant({ group, username: lent.name, role: 'user', expire_time });
    const askers = await Promise.all(
      [brief, lent].flatMap((user) =>
        [-86_400_000, 86_400_000].map((shiftMs) =>
          startAsker(api, api.server.grpc, { user, group, shiftMs }),
        ),
      ),
    );
    // The two clocks were read a moment apart.
    for (const asker of askers) await asker.expectNoAllowAfter(ends + 50);
  });

  for (const frozen of ['it', 'its server']) {
    it(`starts afresh when ${frozen} has fallen behind the log`, async () => {
      const { api, watched } = await twoServers();
      const asker = await startAsker(api, watched.grpc);
      const sleeper = frozen === 'it' ? asker.child : watched.process;
      sleeper.kill('SIGSTOP');
      await setTimeout(600);
      const time = await asker.revoke();
      await withStore(watched.store, async (store) => {
        for (let i = 0; i < 4300; i++) await store.change((tx) => tx.retired.insert({ name: `name${i}` }));
        expect((await store.tables.changes.select({ limit: 1 }))[0].seq).to.be.above(100);
      });
      sleeper.kill('SIGCONT');
      await asker.expectNoAllowAfter(time);
    });
  }

  it('allows nothing that a restored folder lacks, though its log has grown as long again', async () => {
    const { api, watched, restart } = await twoServers();
    const [group, user, backup] = [await api.group(), await api.user(), join(scratchFolder(), 'backup')];
    cpSync(watched.store, backup, { recursive: true });
    await api.admin.setMember({ group, username: user.name, role: 'user' });
    const asker = await startAsker(api, watched.grpc, { user, group });
    await Promise.all([api.server.stop('SIGKILL'), watched.stop('SIGKILL')]);
    rmSync(watched.store, { recursive: true });
    cpSync(backup, watched.store, { recursive: true });
    const time = now() + BOUND_MS;
    await withStore(watched.store, (store) => store.change((tx) => tx.retired.insert({ name: 'other' })));
    await restart();
    await asker.expectNoAllowAfter(time);
  });

  it('allows nothing that a database lacks which is restored under a running server', async () => {
    const mongo = await startMongo({ members: 1 });
    cleanUp(() => mongo.stop());
    const store = withDatabase(mongo.uri, unique('restored'));
    const api = await spawnApi({ store });
    const [group, user] = [await api.group(), await api.user()];
    const seq = () => withStore(store, async ({ cache }) => cache.seq);
    const backup = await withMongo(store, async (db) =>
      Promise.all(
        (await db.collections()).map(async (each) => [each.collectionName, await each.find().toArray()]),
      ),
    );
    await api.admin.setMember({ group, username: user.name, role: 'user' });
    const asker = await startAsker(api, api.server.grpc, { user, group });
    api.server.process.kill('SIGSTOP');
    const reached = await seq();
    await withMongo(store, async (db) => {
      for (const [name, documents] of backup) {
        await db.collection(name).deleteMany({});
        if (documents.length > 0) await db.collection(name).insertMany(documents);
      }
    });
    const time = now() + BOUND_MS;
    await withStore(store, async (opened) => {
      while (opened.cache.seq < reached)
        await opened.change((tx) => tx.retired.insert({ name: unique('name') }));
    });
    api.server.process.kill('SIGCONT');
    await asker.expectNoAllowAfter(time);
  });

  it('keeps both bounds through a failover of MongoDB', async () => {
    const mongo = await startMongo({ members: 3 });
    cleanUp(() => mongo.stop());
    const { api, watched } = await twoServers(mongo.uri);
    const [before, after, bystander] = [
      await startAsker(api, watched.grpc),
      await startAsker(api, watched.grpc),
      await startAsker(api, watched.grpc),
    ];
    const primary = await mongo.primary();
    const early = await before.revoke();
    // A frozen primary leaves its connections open, which is the harder case.
    primary.process.kill('SIGSTOP');
    await before.expectNoAllowAfter(early, ['denied', ...FAILING]);
    await setTimeout(4000);
    primary.process.kill('SIGCONT');
    await eventually(() => api.admin.createGroup({ group: { name: unique('probe') } }), 60_000);
    expect(await mongo.primary()).not.to.equal(primary);
    await after.expectNoAllowAfter(await after.settle());
    await before.expectNoAllowAfter(early);
    await bystander.answers(['allowed'], now());
  });
});
