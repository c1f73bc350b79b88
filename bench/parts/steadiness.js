import { setTimeout } from 'node:timers/promises';
import { DataSet } from '../data.js';
import { FRESH, load, median, percent, printTable, rangeOf, SECONDS, times } from '../measure.js';
import { grpcChecks } from '../plans.js';
import { launch, pathOf, startGatehouse } from '../servers.js';

const [ROUNDS, IDLE_MS] = [8, 30_000];

const swing = (rates) => Math.max(...rates) / Math.min(...rates);
const loop = async () =>
  Number(await launch([process.execPath, pathOf('backends/loop.js'), SECONDS]).output());

async function measure(hot) {
  const plan = grpcChecks(await startGatehouse('SQLite'), hot);
  const rate = async (seconds = SECONDS) => (await load(plan, { seconds })).rate;
  const first = await rate(1);
  await rate();
  const [ours, loops] = [[], []];
  while (ours.length < ROUNDS) {
    ours.push(await rate());
    loops.push(await loop());
  }
  await setTimeout(IDLE_MS);
  const [woken, next] = [await rate(1), median([await rate(1), await rate(1), await rate(1)])];
  await plan.server.stop();
  return { ours: swing(ours), loop: swing(loops), first: first / median(ours), woken: woken / next };
}

/** How much of the swing in Check's rate is the machine's, and how much is ours. */
export async function run() {
  const sets = [];
  while (sets.length < FRESH) sets.push(await measure([new DataSet(1).check(7)]));
  const range = (figure, format) =>
    rangeOf(
      sets.map((set) => set[figure]),
      format,
    );
  printTable(
    `Steadiness, in ${FRESH} fresh processes`,
    ['', ''],
    [
      [`the best of ${ROUNDS} rounds to the worst: Check`, range('ours', times)],
      ['the same, for a fixed loop on that core', range('loop', times)],
      ["a new process's first second, to its usual rate", range('first', percent)],
      [`the first second after ${IDLE_MS / 1000} idle ones, to the next`, range('woken', percent)],
    ],
  );
}
