import { setTimeout } from 'node:timers/promises';
import { atMost, median, printTable, whole } from '../measure.js';
import { startGatehouse, STORES } from '../servers.js';

/** How long after a role change is acknowledged a second instance answers by it. */
export async function run() {
  const rows = [];
  for (const store of STORES) {
    const [one, two] = [await startGatehouse(store), await startGatehouse(store)];
    const delays = [];
    for (let i = 0; i < 50; i++) {
      const allowed = i % 2 === 0;
      await setTimeout(Math.random() * 100);
      await one.api('PUT', '/groups/small/members/user9', { role: allowed ? 'user' : 'reader' });
      const began = performance.now();
      while (
        (await two.api('POST', '/check', { username: 'user9', action: 'write', owners: ['small'] }))
          .allowed !== allowed
      ) {
        if (performance.now() - began > 5000) throw new Error('A change never reached the other instance.');
      }
      delays.push(performance.now() - began);
    }
    await Promise.all([one.stop(), two.stop()]);
    rows.push([store, whole(median(delays)), whole(Math.max(...delays))]);
    atMost(
      `${store}, the longest of 50 changes to reach another instance`,
      250,
      Math.max(...delays),
      (ms) => `${whole(ms)} ms`,
    );
  }
  printTable('Time for a change to reach another instance', ['', 'median ms', 'longest ms'], rows);
}
