import { DataSet, SMALL_GROUP } from '../data.js';
import {
  atLeast,
  atMost,
  FEW_ROUNDS,
  inRounds,
  load,
  median,
  percent,
  printTable,
  warmUp,
  whole,
} from '../measure.js';
import { grpcChecks } from '../plans.js';
import { startGatehouse, STORES } from '../servers.js';

const LISTS = {
  'a page of 100 users': ['/users?limit=100', 100],
  "a group's 10 members": [`/groups/${SMALL_GROUP}/members`, 10],
  "a user's 5 tokens": ['/users/user7/tokens', 5],
};

async function listMs(server, [path, size]) {
  const times = [];
  for (let i = 0; i < 30; i++) {
    const began = performance.now();
    if ((await server.api('GET', path)).length !== size)
      throw new Error(`${path} should have ${size} results.`);
    times.push(performance.now() - began);
  }
  return median(times);
}

/** The usual data beside ten times as much. */
export async function run() {
  const rows = [];
  for (const store of STORES) {
    const [plans, tasks] = [[], {}];
    for (const factor of [1, 10]) {
      const plan = grpcChecks(await startGatehouse(store, { scale: factor }), new DataSet(factor).spread());
      plans.push(plan);
      await warmUp(plan);
      tasks[factor] = async () => {
        const result = await load(plan);
        for (const [name, list] of Object.entries(LISTS)) result[name] = await listMs(plan.server, list);
        const another = await startGatehouse(store, { scale: factor });
        await another.stop();
        return { ...result, startMs: another.startMs };
      };
    }
    const { 1: usual, 10: large } = await inRounds(tasks, FEW_ROUNDS);
    // Memory is taken with the cache as full as it gets, and not with 10,000 tokens in it.
    const data = new DataSet(10);
    const everyUser = Array.from({ length: data.users }, (_, i) => data.check(data.users + Math.max(i, 1)));
    await warmUp(grpcChecks(plans[1].server, everyUser));
    const peakMb = plans[1].server.peakMb();
    for (const { server } of plans) await server.stop();

    const cells = (run) => [
      whole(run.rate),
      whole(run.rssMb),
      whole(run.startMs),
      ...Object.keys(LISTS).map((name) => run[name].toFixed(1)),
    ];
    rows.push([`${store}, usual`, ...cells(usual)], [`${store}, ten times`, ...cells(large)]);
    atLeast(`${store}, ten times the data, Check's rate`, 0.85, large.rate / usual.rate, percent);
    atMost(
      `${store}, ten times the data, peak memory with a full cache`,
      400,
      peakMb,
      (mb) => `${whole(mb)} MB`,
    );
    atMost(`${store}, ten times the data, start time`, 1.5, large.startMs / usual.startMs);
    atMost(
      `${store}, ten times the data, the list that slows most`,
      2,
      Math.max(...Object.keys(LISTS).map((name) => large[name] / usual[name])),
    );
  }
  printTable(
    'With ten times the data',
    ['', 'checks/s', 'MB', 'start ms', ...Object.keys(LISTS).map((name) => `${name}, ms`)],
    rows,
  );
}
