import { DataSet } from '../data.js';
import {
  atLeast,
  atMost,
  FRESH,
  inRounds,
  load,
  median,
  percent,
  printTable,
  rangeOf,
  SECONDS,
  warmUp,
  whole,
} from '../measure.js';
import { cerbosGrpcChecks } from '../plans.js';
import { launch, LOAD_CORE, pathOf, startCerbos, startGatehouse } from '../servers.js';

const NAMES = { casbin: 'casbin', casl: 'CASL', can: '`subject.can`', maps: 'a bare walk of Maps' };

const backend = (file, ...args) =>
  launch([process.execPath, '--expose-gc', pathOf(`backends/${file}`), ...args]).output();
const checksOf = (server) => server.metric('decisions_total{result="allowed"}');

/** Decisions in the caller's process. That has the first core, as Cerbos does, and its Gatehouse the second. */
export async function run() {
  const server = await startGatehouse('SQLite', { cores: LOAD_CORE });
  const cerbos = cerbosGrpcChecks(await startCerbos(), new DataSet(1).spread());
  await warmUp(cerbos);
  const sets = [];
  while (sets.length < FRESH) {
    const rates = Object.entries(JSON.parse(await backend('decisions.js', server.grpc, SECONDS / 4, 3)));
    const { task } = await inRounds({ task: () => load(cerbos) }, 3);
    sets.push({
      cerbos: task.rate,
      ...Object.fromEntries(rates.map(([name, each]) => [name, median(each)])),
    });
  }
  const large = await startGatehouse('SQLite', { scale: 10, cores: LOAD_CORE });
  const heapMb = Number(await backend('heap.js', large.grpc));
  const asked = (await checksOf(server)) + (await checksOf(large));
  for (const each of [server, large, cerbos.server]) await each.stop();

  const range = (name) => rangeOf(sets.map((rates) => rates[name]));
  printTable(
    `Decisions a second on one core, in ${FRESH} fresh processes`,
    ['', 'spread', 'rows'],
    [
      ['Cerbos, over gRPC', range('cerbos'), ''],
      ['local `check`', range('check'), ''],
      ...Object.entries(NAMES).map(([name, shown]) => [
        shown,
        range(`${name}, spread`),
        range(`${name}, rows`),
      ]),
    ],
  );
  atLeast(
    "Local check, to Cerbos's gRPC",
    100,
    sets.map(({ check, cerbos }) => check / cerbos),
    (ratio) => `${whole(ratio)} ×`,
  );
  for (const kind of ['rows', 'spread']) {
    const to = (...names) =>
      sets.map(
        (rates) => rates[`can, ${kind}`] / Math.max(...names.map((name) => rates[`${name}, ${kind}`])),
      );
    atLeast(`can, ${kind}, to the faster of CASL and casbin`, 4, to('casl', 'casbin'));
    atLeast(`can, ${kind}, to a bare walk of Maps`, 0.4, to('maps'), percent);
  }
  atMost('Heap of a client with 50,000 subjects and 10,000 groups', 60, heapMb, (mb) => `${whole(mb)} MB`);
  console.log(`\nOf all those checks, the server had to allow ${asked}.`);
}
