// Runs plans through the load generator, and prints tables of medians.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { pathOf } from './servers.js';

export const GENERATOR = pathOf('../.cache/bin/load');
export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 9);
/** For the parts whose rounds are long. */
export const FEW_ROUNDS = Math.min(ROUNDS, 5);
/** How many new processes a range is taken over. */
export const FRESH = Math.min(ROUNDS, 5);
export const SECONDS = Number(process.env.BENCH_SECONDS ?? 2);

/** One run, with 64 calls in flight unless the plan says otherwise. One wrong answer ends the benchmark. */
export async function load({ server, ...plan }, more = {}) {
  const running = promisify(execFile)(GENERATOR, { env: { GOGC: '800' } });
  const cpuBefore = server.cpu();
  running.child.stdin.end(JSON.stringify({ inFlight: 64, seconds: SECONDS, ...plan, ...more }));
  const result = JSON.parse((await running).stdout);
  if (result.wrong > 0)
    throw new Error(
      `${result.wrong} of ${result.calls} answers of ${plan.path} were wrong: ${result.example}`,
    );
  return {
    ...result,
    serverCpu: ((server.cpu() - cpuBefore) * result.rate) / result.calls,
    rssMb: server.rssMb(),
  };
}

/** Fills the caches, and gives the compiler time. */
export async function warmUp(plan) {
  await load(plan, { once: true, seconds: 60 });
  await load(plan);
}

export const percentile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];
export const median = (values) => percentile(values, 0.5);

/** The median of each figure of each task. The tasks take turns, so that a slow spell of the machine hits all. */
export async function inRounds(tasks, rounds = ROUNDS) {
  const results = Object.keys(tasks).map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [i, task] of Object.values(tasks).entries()) results[i].push(await task());
  }
  const medians = (runs) =>
    Object.fromEntries(
      Object.keys(runs[0]).map((figure) => [figure, median(runs.map((run) => run[figure]))]),
    );
  return Object.fromEntries(Object.keys(tasks).map((name, i) => [name, medians(results[i])]));
}

export const whole = (value) => Math.round(value).toLocaleString('en');
export const percent = (share) => `${Math.round(share * 100)}%`;
export const times = (ratio) => `${ratio.toFixed(ratio < 2 ? 2 : 1)} ×`;

export function printTable(title, headings, rows) {
  const lines = [headings, headings.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`);
  console.log(`\n### ${title}\n\n${lines.join('\n')}`);
}

export function printRuns(title, runs) {
  const cells = ({ rate, p50, p99, rssMb, serverCpu, loadCpu }) => [
    whole(rate),
    p50.toFixed(1),
    p99.toFixed(1),
    whole(rssMb),
    percent(serverCpu),
    percent(loadCpu),
  ];
  printTable(
    title,
    ['', 'calls/s', 'p50 ms', 'p99 ms', 'MB', 'server CPU', 'load CPU'],
    Object.entries(runs).map(([name, run]) => [name, ...cells(run)]),
  );
}

const targets = [];

/** Notes how a target fared, for the table at the end. */
export function target(measure, goal, result, met) {
  targets.push([measure, goal, result, met ? 'met' : '**missed**']);
}

/** A median, with the least and the most if there are several. */
export function rangeOf(values, format = whole) {
  const all = [values].flat();
  return (
    format(median(all)) +
    (all.length > 1 ? ` (${format(Math.min(...all))} to ${format(Math.max(...all))})` : '')
  );
}

/** Of several values, the median must meet the goal. */
export const atLeast = (measure, goal, values, format = times) =>
  target(measure, `≥ ${format(goal)}`, rangeOf(values, format), median([values].flat()) >= goal);
export const atMost = (measure, goal, values, format = times) =>
  target(measure, `≤ ${format(goal)}`, rangeOf(values, format), median([values].flat()) <= goal);

export const printTargets = () => printTable('Targets', ['measure', 'target', 'result', ''], targets);
