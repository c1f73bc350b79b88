import { DataSet } from '../data.js';
import {
  atLeast,
  atMost,
  FEW_ROUNDS,
  inRounds,
  load,
  percent,
  printRuns,
  SECONDS,
  target,
  warmUp,
  whole,
} from '../measure.js';
import { grpcChecks, inventedChecks, logins } from '../plans.js';
import { launch, LOAD_CORE, pathOf, SERVER_CORE, startGatehouse, STORES } from '../servers.js';
import { changeRole, defineAuditor, whileWriting } from '../writes.js';

async function bareArgon2() {
  return { rate: Number(await launch([process.execPath, pathOf('argon2.js'), String(SECONDS)]).output()) };
}

/** Check under writes and floods, and the rate of logins. */
export async function run() {
  const spread = new DataSet(1).spread();
  const rows = {};
  for (const store of STORES) {
    const server = await startGatehouse(store);
    const unpinned = await startGatehouse(store, { cores: `${SERVER_CORE},${LOAD_CORE}` });
    const [checks, unpinnedChecks] = [grpcChecks(server, spread), grpcChecks(unpinned, spread)];
    await defineAuditor(server);
    for (const plan of [checks, unpinnedChecks]) await warmUp(plan);

    const twoCores = await inRounds(
      {
        'checks, both cores': () => load(unpinnedChecks),
        'checks during logins, both cores': async () =>
          (await Promise.all([load(unpinnedChecks), load(logins(unpinned), { seconds: SECONDS + 0.5 })]))[0],
      },
      FEW_ROUNDS,
    );
    await unpinned.stop();
    await whileWriting(
      50,
      () => changeRole(server),
      () => load(checks, { seconds: 4 }),
    );
    const { bare, ...oneCore } = await inRounds(
      {
        checks: () => load(checks),
        'checks during 50 writes a second': () =>
          whileWriting(
            50,
            () => changeRole(server),
            () => load(checks),
          ),
        logins: () => load(logins(server)),
        bare: bareArgon2,
      },
      FEW_ROUNDS,
    );
    const invented = await inventedFlood(store, server, checks);
    await server.stop();

    for (const [name, run] of Object.entries({ ...oneCore, ...twoCores, 'invented tokens': invented }))
      rows[`${store}, ${name}`] = run;
    const writing = oneCore['checks during 50 writes a second'];
    const kept = writing.rate / oneCore.checks.rate;
    const result = `${percent(kept)}, at ${whole(writing.writeRate)} writes a second`;
    target(
      `${store}, Check's rate during 50 writes a second`,
      '≥ 80%',
      result,
      kept >= 0.8 && writing.writeRate >= 45,
    );
    atLeast(
      `${store}, Check's rate during a flood of logins`,
      0.5,
      twoCores['checks during logins, both cores'].rate / twoCores['checks, both cores'].rate,
      percent,
    );
    atLeast(
      `${store}, logins, to bare argon2id (${bare.rate.toFixed(1)} a second)`,
      0.9,
      oneCore.logins.rate / bare.rate,
      percent,
    );
  }
  printRuns('Under pressure', rows);
}

async function inventedFlood(store, server, checks) {
  await load(checks, { once: true, seconds: 60 });
  const flood = () => load(inventedChecks(server), { seconds: 4 * SECONDS });
  const [first, second] = [await flood(), await flood()];
  const misses = () => server.metric('cache_lookups_total{result="miss"}');
  const before = await misses();
  await load(checks, { once: true, seconds: 60 });
  const evicted = (await misses()) - before;
  atMost(
    `${store}, memory after ${whole(second.calls)} more invented tokens`,
    1.1,
    second.rssMb / first.rssMb,
    percent,
  );
  target(`${store}, real tokens evicted by invented ones`, '0', evicted, evicted === 0);
  return second;
}
