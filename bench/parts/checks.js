import { DataSet } from '../data.js';
import { atLeast, atMost, inRounds, load, printRuns, warmUp } from '../measure.js';
import { batchChecks, cerbosGrpcChecks, cerbosRestChecks, grpcChecks, restChecks } from '../plans.js';
import { startCerbos, startGatehouse, STORES } from '../servers.js';

const BATCH = 100;

const runsOf = (plans, more) =>
  inRounds(Object.fromEntries(Object.entries(plans).map(([name, plan]) => [name, () => load(plan, more)])));

/** Check on both stores and transports, beside Cerbos: at full speed, and at half of Cerbos's. */
export async function run() {
  const data = new DataSet(1);
  const [hot, spread] = [[data.check(7)], data.spread()];
  const cerbos = await startCerbos();
  const plans = {
    'Cerbos, gRPC': cerbosGrpcChecks(cerbos, spread),
    'Cerbos, REST': cerbosRestChecks(cerbos, spread),
  };
  for (const store of STORES) {
    const server = await startGatehouse(store);
    plans[`${store}, gRPC, hot`] = grpcChecks(server, hot);
    plans[`${store}, gRPC, spread`] = grpcChecks(server, spread);
    plans[`${store}, REST, spread`] = restChecks(server, spread);
    await warmUp(plans[`${store}, gRPC, spread`]);
    plans[`${store}, gRPC, batches of ${BATCH}`] = await batchChecks(server, spread, BATCH);
  }
  for (const plan of Object.values(plans)) await warmUp(plan);
  const runs = await runsOf(plans);
  printRuns('At full speed', runs);

  const rate = runs['Cerbos, gRPC'].rate / 2;
  const pacedNames = ['Cerbos, gRPC', ...STORES.map((store) => `${store}, gRPC, spread`)];
  const paced = await runsOf(Object.fromEntries(pacedNames.map((name) => [name, plans[name]])), { rate });
  printRuns("At half of Cerbos's top rate", paced);

  const ratio = (name, to) => runs[name].rate / runs[to].rate;
  for (const store of STORES) {
    for (const name of [`${store}, gRPC, hot`, `${store}, gRPC, spread`]) {
      atLeast(`${name}, to Cerbos`, 2.5, ratio(name, 'Cerbos, gRPC'));
    }
    atLeast(`${store}, REST, to Cerbos's REST`, 6, ratio(`${store}, REST, spread`, 'Cerbos, REST'));
    atMost(
      `${store}, p99 at half of Cerbos's rate`,
      paced['Cerbos, gRPC'].p99,
      paced[`${store}, gRPC, spread`].p99,
      (ms) => `${ms.toFixed(1)} ms`,
    );
    atLeast(
      `${store}, decisions in batches, to single calls`,
      15,
      BATCH * ratio(`${store}, gRPC, batches of ${BATCH}`, `${store}, gRPC, spread`),
    );
  }
  for (const { server } of Object.values(plans)) await server.stop();
}
