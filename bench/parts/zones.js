import { connect } from '../../dist/src/client/index.js';
import { startRelay } from '../../scripts/relay.js';
import { PASSWORD } from '../data.js';
import { atLeast, atMost, inRounds, percentile, printTable, SECONDS, whole } from '../measure.js';
import { buildReleased, RELEASED } from '../released.js';
import { MAIN, mongoHost, startGatehouse } from '../servers.js';

const [DELAY_MS, INSTANCES, CALLERS, MEMBERS] = [5, 3, 24, 240];
const many = (length, make) => Array.from({ length }, (_, i) => make(i));

/** Three instances of one build on a database of their own, and a caller of each kind. */
async function deploy(main, relay, database) {
  const location = `mongodb://${relay.address}/${database}?directConnection=true`;
  const servers = [];
  while (servers.length < INSTANCES)
    servers.push(await startGatehouse('MongoDB', { main, location, more: ['--admin-password', PASSWORD] }));
  const credentials = { username: 'admin', password: PASSWORD };
  const clients = servers.map(({ grpc }) =>
    connect({ address: grpc, credentials, retries: 0, timeoutMs: 60_000 }),
  );
  const users = many(MEMBERS, (i) => ({
    name: `user${i}`,
    email: `user${i}@example.com`,
    roles: { ops: 'reader' },
  }));
  await clients[0].batchCreateUsers({ users });
  const keys = await Promise.all(
    many(CALLERS, async (i) => (await clients[0].createToken({ username: `user${i}` })).token.name),
  );
  const issued = [];
  const changes = many(CALLERS, () => 0);
  return {
    async exchanges(caller) {
      issued.push([
        (await clients[caller % INSTANCES].exchange({ apikey: keys[caller] })).accessToken,
        `user${caller}`,
      ]);
    },
    async 'role changes'(caller) {
      const [n, own] = [changes[caller]++, MEMBERS / CALLERS];
      const asked = {
        group: 'ops',
        username: `user${caller * own + (n % own)}`,
        role: Math.floor(n / own) % 2 ? 'reader' : 'user',
      };
      if ((await clients[caller % INSTANCES].setMember(asked)).member.role !== asked.role)
        throw new Error('A role is wrong.');
    },
    async finish() {
      for (let some; (some = issued.splice(-1000)).length > 0;) {
        const { results } = await clients[0].batchCheck({
          checks: some.map(([token]) => ({ token, action: 'read', owners: ['ops'] })),
        });
        if (!results.every(({ allowed, username }, i) => allowed && username === some[i][1]))
          throw new Error('An exchanged token does not work.');
      }
      for (const client of clients) client.close();
      await Promise.all(servers.map((server) => server.stop()));
    },
  };
}

async function flatOut(call) {
  const [began, times] = [performance.now(), []];
  let failed = 0;
  const caller = async (i) => {
    for (let now = began; now - began < 2500 * SECONDS; now = performance.now())
      await call(i).then(
        () => times.push(performance.now() - now),
        (error) => (error.reason ? failed++ : Promise.reject(error)),
      );
  };
  await Promise.all(many(CALLERS, caller));
  return {
    rate: (1000 * times.length) / (performance.now() - began),
    p50: percentile(times, 0.5),
    p99: percentile(times, 0.99),
    slowest: percentile(times, 1),
    failed,
  };
}

/** Writes with MongoDB 5 ms away in each direction, three instances and 24 callers, beside the first release. */
export async function run() {
  const relay = await startRelay(await mongoHost(), DELAY_MS);
  const runs = {};
  for (const [build, main] of Object.entries({ [RELEASED]: buildReleased(), now: MAIN })) {
    const deployment = await deploy(main, relay, `zones_${build}`);
    for (const kind of ['exchanges', 'role changes']) {
      let failed = 0;
      const task = () => flatOut(deployment[kind]).then((result) => ((failed += result.failed), result));
      await inRounds({ task }, 2);
      runs[`${kind}, ${build}`] = { ...(await inRounds({ task }, 3)).task, failed };
    }
    await deployment.finish();
  }
  relay.stop();
  printTable(
    'Writes across zones',
    ['', 'a second', 'p50 ms', 'p99 ms', 'slowest ms', 'failed'],
    Object.entries(runs).map(([name, { rate, p50, p99, slowest, failed }]) => [
      name,
      ...[rate, p50, p99, slowest, failed].map(whole),
    ]),
  );
  const gain = (kind) => runs[`${kind}, now`].rate / runs[`${kind}, ${RELEASED}`].rate;
  atLeast(`Exchanges across zones, to ${RELEASED}`, 15, gain('exchanges'));
  atMost('Their p99, in round trips', 30, runs['exchanges, now'].p99 / (2 * DELAY_MS), whole);
  atLeast(`Role changes across zones, to ${RELEASED}`, 3, gain('role changes'));
  atMost(
    'Writes across zones that failed',
    0,
    runs['exchanges, now'].failed + runs['role changes, now'].failed,
    whole,
  );
}
