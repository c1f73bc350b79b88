import { FEW_ROUNDS, inRounds, percent, printTable, SECONDS, whole } from '../measure.js';
import { startGatehouse, STORES } from '../servers.js';
import { changeRole, defineAuditor } from '../writes.js';

async function writeFlatOut(server, inFlight) {
  const [began, cpuBefore] = [performance.now(), server.cpu()];
  const seconds = () => (performance.now() - began) / 1000;
  let done = 0;
  const writer = async () => {
    for (; seconds() < SECONDS; done++) await changeRole(server);
  };
  await Promise.all(Array.from({ length: inFlight }, writer));
  return { rate: done / seconds(), serverCpu: (server.cpu() - cpuBefore) / seconds() };
}

/** Role changes on a server that does nothing else: one at a time, and enough at once to share commits. */
export async function run() {
  const rows = [];
  for (const store of STORES) {
    const server = await startGatehouse(store);
    await defineAuditor(server);
    const tasks = { 1: () => writeFlatOut(server, 1), 64: () => writeFlatOut(server, 64) };
    // The database driver takes some thousands of writes to reach its speed.
    await inRounds(tasks, 5);
    for (const [inFlight, { rate, serverCpu }] of Object.entries(await inRounds(tasks, FEW_ROUNDS)))
      rows.push([`${store}, ${inFlight} in flight`, whole(rate), percent(serverCpu)]);
    await server.stop();
  }
  printTable('Role changes at full speed', ['', 'writes/s', 'server CPU'], rows);
}
