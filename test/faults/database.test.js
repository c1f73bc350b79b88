import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { credentials, makeClientConstructor } from '@grpc/grpc-js';
import { expect } from 'chai';
import { service as healthService } from 'grpc-health-check';
import { openStore } from '../../dist/src/server/open-store.js';
import { startMongo } from '../../scripts/mongod.js';
import { Api, expectDead, newUser, refused, spawnApi, unique } from '../support/api.js';
import { cleanUp, runCleanUps } from '../support/cleanup.js';
import { ADMIN_PASSWORD, eventually } from '../support/process.js';
import { request } from '../support/rest.js';
import { expectNothingLost, ROUNDS, startWriters } from '../support/writers.js';

async function health(server) {
  const client = new (makeClientConstructor(healthService, 'Health'))(
    server.grpc,
    credentials.createInsecure(),
  );
  const grpc = await new Promise((resolve) =>
    client.check({}, (error, answer) => resolve(error ?? answer.status)),
  );
  client.close();
  return [
    grpc,
    (await request(server, 'GET', '/readyz')).status,
    (await request(server, 'GET', '/healthz')).status,
  ];
}

const expectHealth = (server, ...expected) =>
  eventually(async () => expect(await health(server)).to.deep.equal(expected), 60_000);

async function start(members) {
  const mongo = await startMongo({ members });
  cleanUp(() => mongo.stop());
  return [mongo, await spawnApi({ store: mongo.uri })];
}

const OUTAGES = {
  stopped: [(node) => node.kill(), (node) => node.start()],
  paused: [(node) => node.process.kill('SIGSTOP'), (node) => node.process.kill('SIGCONT')],
};

for (const [members, kind] of [
  [1, 'a replica set'],
  [0, 'a standalone MongoDB'],
]) {
  describe(`an outage of ${kind}`, function () {
    this.timeout(180_000);
    let mongo, api, grpc, user;
    before(async () => {
      [mongo, api] = await start(members);
      [grpc, user] = [new Api(api.server, 'gRPC'), await api.user({ ops: 'user' })];
    });
    after(runCleanUps);

    for (const [state, [begin, end]] of Object.entries(OUTAGES)) {
      it(`that is ${state} makes every call UNAVAILABLE, allows nothing from the cache, and passes by itself`, async () => {
        expect(await user.may('write', 'ops')).to.equal(true);
        await begin(mongo.nodes[0]);
        // These begin while the cache is fresh, and must be answered while the database still is not.
        const early = [
          api.admin.createUser({ user: newUser() }),
          grpc.as('gate_not_cached').whoAmI(),
          api.login('admin', ADMIN_PASSWORD),
        ];
        await Promise.all([setTimeout(1000), ...early.map((call) => refused(call, 'STORE_UNAVAILABLE'))]);
        for (const client of [user, grpc.as(user.secret)]) {
          const failure = await refused(client.may('write', 'ops'), 'STORE_UNAVAILABLE');
          expect(failure.status).to.equal('UNAVAILABLE');
          expect(failure.message).not.to.match(/mongo|127\.0/i);
        }
        await expectHealth(api.server, 'NOT_SERVING', 503, 200);

        await end(mongo.nodes[0]);
        await expectHealth(api.server, 'SERVING', 200, 200);
        expect(await user.may('write', 'ops')).to.equal(true);
        await eventually(() => api.admin.createUser({ user: newUser() }));
      });
    }

    it('that cuts its connections leaves no read or write hanging', async () => {
      const sockets = new Set();
      const [{ port }] = mongo.nodes;
      const proxy = createServer({ noDelay: true }, (socket) => {
        sockets.add(socket);
        pipeline(socket, connect(port, '127.0.0.1'), socket, () => sockets.delete(socket));
      }).listen(0, '127.0.0.1');
      await once(proxy, 'listening');
      cleanUp(() => proxy.close());
      const store = await openStore(`mongodb://127.0.0.1:${proxy.address().port}/cut?directConnection=true`);
      cleanUp(() => store.close());
      const write = () => store.change((tx) => tx.retired.insert({ name: unique('name') }));
      const read = () => store.tables.retired.select({ limit: 1 });
      let [running, failed] = [0, 0];
      const begin = (task) => (
        running++,
        task()
          .catch(() => failed++)
          .finally(() => running--)
      );
      // The driver is at risk in the one turn of the event loop in which it learns of the cut.
      for (let round = 0; round < 12; round++) {
        await Promise.race([Promise.all([read, read, read, read].map(begin)), setTimeout(2000)]);
        for (const socket of sockets) socket.destroy();
        for (let turn = 0; turn < 4; turn++) {
          begin(turn === round % 4 ? write : read);
          await setImmediate();
        }
        await setTimeout(20);
      }
      await eventually(() => expect(running).to.equal(0), 60_000);
      expect(failed).to.be.above(0);
      await eventually(write);
    });

    it('does not keep the server from stopping', async () => {
      mongo.nodes[0].process.kill('SIGSTOP');
      expect(await api.server.stop()).to.equal(0);
    });
  });
}

describe('a replica set of three', function () {
  this.timeout(ROUNDS * 120_000);
  let mongo, one, two;
  before(async () => {
    [mongo, one] = await start(3);
    two = await spawnApi({ store: mongo.uri }, 'gRPC');
  });
  after(runCleanUps);

  it('loses no acknowledged write when its primary is killed under writes from two instances', async () => {
    const [acknowledged, failures] = [[], []];
    const moreWrites = (before = acknowledged.length) =>
      eventually(() => expect(acknowledged.length).to.be.above(before + 20), 60_000);
    for (let round = 0; round < Math.ceil(ROUNDS / 2); round++) {
      const user = await eventually(() => one.user());
      await eventually(() => two.as(user.secret).whoAmI());
      const stops = [one, two].map((api) => startWriters(() => api.admin, acknowledged));
      await moreWrites();
      const primary = await mongo.primary();
      await eventually(() => user.logout());
      await primary.kill();
      await moreWrites();
      for (const stop of stops) failures.push(...(await stop()));
      await eventually(() => expectDead(user, two.as(user.secret)));
      await primary.start();
    }
    expect(failures.filter(({ status }) => status !== 'UNAVAILABLE')).to.deep.equal([]);
    await expectNothingLost(one, acknowledged);
  });

  it('confirms no cache through a primary that has lost its majority', async () => {
    await eventually(() => one.admin.whoAmI());
    const primary = await mongo.primary();
    const signalOthers = (signal) =>
      mongo.nodes.filter((node) => node !== primary).forEach((node) => node.process.kill(signal));
    signalOthers('SIGSTOP');
    await setTimeout(1000);
    await refused(one.admin.whoAmI(), 'STORE_UNAVAILABLE').finally(() => signalOthers('SIGCONT'));
    await expectHealth(one.server, 'SERVING', 200, 200);
  });
});
