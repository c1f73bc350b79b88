import { DataSet } from '../data.js';
import { atMost, load, printTable, whole } from '../measure.js';
import { batchChecks, grpcChecks, inventedChecks, logins, restChecks } from '../plans.js';
import { startGatehouse, STORES } from '../servers.js';
import { changeRole, defineAuditor, whileWriting } from '../writes.js';

const MINUTES = Number(process.env.BENCH_SOAK_MINUTES ?? 10);

/** A minute at a time of every kind of load at once. Any error or wrong answer ends the benchmark. */
async function soakOne(store) {
  const spread = new DataSet(1).spread();
  const server = await startGatehouse(store);
  await defineAuditor(server);
  const rates = [
    [grpcChecks(server, spread), 1000],
    [restChecks(server, spread), 500],
    [await batchChecks(server, spread, 100), 10],
    [inventedChecks(server), 100],
    [logins(server), 1],
  ];
  const writeOrList = (i) => (i % 5 ? changeRole(server) : server.api('GET', `/users?limit=100&offset=${i}`));
  const minutes = [];
  while (minutes.length < MINUTES) {
    const minute = async () => ({
      runs: await Promise.all(rates.map(([plan, rate]) => load(plan, { rate, seconds: 60 }))),
    });
    const { runs } = await whileWriting(10, writeOrList, minute);
    minutes.push({ calls: runs.reduce((sum, { calls }) => sum + calls, 0), rssMb: server.rssMb() });
  }
  await server.stop();
  const peak = (some) => Math.max(...some.map(({ rssMb }) => rssMb));
  const calls = whole(minutes.reduce((sum, minute) => sum + minute.calls, 0));
  const half = Math.ceil(MINUTES / 2);
  atMost(
    `${store}, ${calls} mixed calls with no error: memory in the second half, to the first`,
    1.1,
    peak(minutes.slice(half)) / peak(minutes.slice(0, half)),
  );
  return [store, ...minutes.map(({ rssMb }) => whole(rssMb))];
}

/** Both stores run at once, since no rate is being measured. */
export async function run() {
  for (const store of STORES) await (await startGatehouse(store)).stop();
  const rows = await Promise.all(STORES.map(soakOne));
  printTable(
    'MB after each minute of mixed load',
    ['', ...Array.from({ length: MINUTES }, (_, i) => i + 1)],
    rows,
  );
}
