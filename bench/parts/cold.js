import { DataSet } from '../data.js';
import { inRounds, load, printRuns } from '../measure.js';
import { grpcChecks } from '../plans.js';
import { mongoOperations, startGatehouse, STORES } from '../servers.js';

/** One pass over 10,000 tokens that a new process has not seen, after its compiler has warmed up on one. */
export async function run() {
  const data = new DataSet(1);
  const pass = (store) => async () => {
    const server = await startGatehouse(store);
    await load(grpcChecks(server, [data.check(7)]));
    const operations = async () => (store === 'MongoDB' ? mongoOperations() : 0);
    const before = await operations();
    const result = await load(grpcChecks(server, data.spread()), { once: true, seconds: 120 });
    const perCheck = ((await operations()) - before) / result.calls;
    await server.stop();
    return { ...result, perCheck };
  };
  const runs = await inRounds(Object.fromEntries(STORES.map((store) => [store, pass(store)])), 3);
  printRuns('With a cold cache', runs);
  console.log(`\nA cold check cost MongoDB ${runs.MongoDB.perCheck.toFixed(1)} operations.`);
}
