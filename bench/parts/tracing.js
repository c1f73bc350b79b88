import { createServer } from 'node:http';
import { runCleanUps } from '../../test/support/cleanup.js';
import { listening } from '../../test/support/sources.js';
import { DataSet } from '../data.js';
import { atLeast, load, percent, printTable, rangeOf, ROUNDS, warmUp } from '../measure.js';
import { grpcChecks } from '../plans.js';
import { pathOf, startGatehouse } from '../servers.js';

/** What tracing costs when it is off, and on. The twin shows how much two processes of the same code differ. */
export async function run() {
  const checks = new DataSet(1).spread();
  const collector = await listening(
    createServer((incoming, response) => incoming.resume().on('end', () => response.end())),
  );
  // Loading a module first changes a server's speed by itself, so all do it.
  const node = ['--import', pathOf('untraced.js')];
  const untraced = { WITHOUT_HOOKS: 'true' };
  const kinds = Object.entries({
    'no hooks for it': untraced,
    'the same again': untraced,
    off: {},
    'on, for every call': { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${collector}` },
  });

  const rounds = [];
  for (let round = 0; round < ROUNDS; round++) {
    const plans = [];
    for (let i = 0; i < kinds.length; i++) {
      const place = (round + i) % kinds.length;
      plans[place] = grpcChecks(await startGatehouse('SQLite', { node, env: kinds[place][1] }), checks);
      await warmUp(plans[place]);
    }
    // The machine's speed drifts by more than what is looked for. So all share the core at once, and each is charged its own time.
    const together = (seconds) => Promise.all(plans.map((plan) => load(plan, { seconds })));
    await together(4);
    rounds.push((await together(12)).map(({ rate, serverCpu }) => rate / serverCpu));
    for (const { server } of plans) await server.stop();
  }
  await runCleanUps();
  const share = (place) => rounds.map((rates) => rates[place] / rates[0]);
  printTable(
    'Tracing',
    ['', 'checks in a second of CPU', 'to the first'],
    kinds.map(([name], place) => [
      name,
      rangeOf(rounds.map((rates) => rates[place])),
      rangeOf(share(place), percent),
    ]),
  );
  atLeast('Check with tracing off, to Check with no hooks for it', 0.95, share(2), percent);
}
