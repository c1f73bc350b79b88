import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { DataSet } from '../data.js';
import { atLeast, FEW_ROUNDS, inRounds, load, percent, printRuns, target, warmUp } from '../measure.js';
import { grpcChecks } from '../plans.js';
import { pathOf, startGatehouse, STORES } from '../servers.js';
import { changeRole, defineAuditor, whileWriting } from '../writes.js';

const [CLIENTS, CHANGES] = [500, 20];

/** Check's rate while many local clients watch a directory that changes. They are frozen for the rounds without them. */
export async function run() {
  const rows = {};
  for (const store of STORES) {
    const server = await startGatehouse(store);
    const checks = grpcChecks(server, new DataSet(1).spread());
    await defineAuditor(server);
    await warmUp(checks);
    const clients = fork(pathOf('backends/watchers.js'), [server.grpc, CLIENTS]);
    process.on('exit', () => clients.kill('SIGKILL'));
    await once(clients, 'message');
    let fewest = CLIENTS;
    const signalled = (signal) => (clients.kill(signal), setTimeout(2000));
    async function watchedLoad(more) {
      const [result] = await Promise.all([
        load(checks, more),
        setTimeout(1500).then(async () => {
          clients.send('count');
          fewest = Math.min(fewest, (await once(clients, 'message'))[0]);
        }),
      ]);
      return result;
    }
    const changing = (work) => whileWriting(CHANGES, () => changeRole(server), work);
    await changing(() => load(checks, { seconds: 10 }));
    const { alone, watched } = await inRounds(
      {
        alone: () => signalled('SIGSTOP').then(() => load(checks)),
        watched: () => signalled('SIGCONT').then(() => changing(watchedLoad)),
      },
      FEW_ROUNDS,
    );
    clients.kill('SIGKILL');
    await server.stop();
    Object.assign(rows, { [`${store}, alone`]: alone, [`${store}, watched`]: watched });
    atLeast(
      `${store}, Check's rate with ${CLIENTS} clients watching and ${CHANGES} changes a second`,
      0.7,
      watched.rate / alone.rate,
      percent,
    );
    target(`${store}, the fewest of them that could decide`, CLIENTS, fewest, fewest === CLIENTS);
  }
  printRuns('With clients watching', rows);
}
