import { DataSet } from '../data.js';
import {
  atLeast,
  FRESH,
  inRounds,
  load,
  median,
  percent,
  printTable,
  rangeOf,
  times,
  warmUp,
} from '../measure.js';
import { ceilingChecks, cerbosGrpcChecks, grpcChecks, spiceDbChecks } from '../plans.js';
import { startCeiling, startCerbos, startGatehouse } from '../servers.js';
import { startSpiceDb } from '../spicedb.js';

/** The rate of each plan in one set of new processes. */
async function measure(data, hot, spread) {
  const [ours, spiceDb] = [await startGatehouse('SQLite'), await startSpiceDb(data, [...hot, ...spread])];
  const plans = {
    'Gatehouse, hot': grpcChecks(ours, hot),
    'Gatehouse, spread': grpcChecks(ours, spread),
    'SpiceDB, hot': spiceDbChecks(spiceDb, hot),
    'SpiceDB, spread': spiceDbChecks(spiceDb, spread),
    Cerbos: cerbosGrpcChecks(await startCerbos(), spread),
    'the ceiling': ceilingChecks(await startCeiling(), spread),
  };
  // SpiceDB keeps an answer for 5 seconds, and cannot give all 10,000 in that time.
  for (const plan of Object.values(plans)) await (plan === plans['SpiceDB, spread'] ? load : warmUp)(plan);
  const runs = await inRounds(
    Object.fromEntries(Object.entries(plans).map(([name, plan]) => [name, () => load(plan)])),
    3,
  );
  for (const { server } of Object.values(plans)) await server.stop();
  return runs;
}

/** gRPC Check beside SpiceDB, Cerbos and the ceiling, over several fresh processes of each. */
export async function run() {
  const data = new DataSet(1);
  const sets = [];
  while (sets.length < FRESH) sets.push(await measure(data, [data.check(7)], data.spread()));
  const column = (name, figure) => sets.map((runs) => runs[name][figure]);
  printTable(
    `gRPC checks in ${FRESH} fresh processes`,
    ['', 'calls/s', 'p99 ms', 'MB'],
    Object.keys(sets[0]).map((name) => [
      name,
      ...['rate', 'p99', 'rssMb'].map((figure) => rangeOf(column(name, figure))),
    ]),
  );
  const ratios = (name, to) => sets.map((runs) => runs[name].rate / runs[to].rate);
  for (const [kind, to, goal] of [
    ['hot', 'SpiceDB, hot', 1.5],
    ['spread', 'SpiceDB, spread', 3],
    ['spread', 'Cerbos', 2.5],
  ])
    atLeast(`gRPC Check, ${kind}, to ${to}`, goal, ratios(`Gatehouse, ${kind}`, to), times);
  console.log(
    `\nGatehouse makes ${percent(median(ratios('Gatehouse, spread', 'the ceiling')))} of the ceiling's rate.`,
  );
}
