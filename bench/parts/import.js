import { mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { atMost, inRounds, percent, printTable, whole } from '../measure.js';
import { buildReleased, RELEASED } from '../released.js';
import { launch, LOAD_CORE, MAIN, SCRATCH, SERVER_CORE } from '../servers.js';

async function importUsers(count, main = MAIN) {
  const file = join(SCRATCH, `${count}.csv`);
  const rows = Array.from(
    { length: count },
    (_, i) => `user${i},user${i}@example.com,User ${i},g${i % 1000}:user`,
  );
  writeFileSync(file, `name,email,real name,roles\n${rows.join('\n')}`);
  const began = performance.now();
  const child = launch(
    [process.execPath, main, 'import', '--store', mkdtempSync(join(SCRATCH, 'import')), file],
    `${SERVER_CORE},${LOAD_CORE}`,
  );
  let peakMb = 0;
  const sampler = setInterval(() => {
    try {
      peakMb = child.peakMb();
    } catch {
      // It has just ended.
    }
  }, 100);
  const output = await child.output().finally(() => clearInterval(sampler));
  if (!output.startsWith(`users: ${count} added`)) throw new Error(output);
  return { seconds: (performance.now() - began) / 1000, peakMb };
}

/** A CSV of users without passwords, into a new embedded store. */
export async function run() {
  const main = buildReleased();
  const { small, large, released } = await inRounds(
    {
      small: () => importUsers(10_000),
      large: () => importUsers(100_000),
      released: () => importUsers(100_000, main),
    },
    3,
  );
  const cells = ({ seconds, peakMb }) => [seconds.toFixed(1), whole(peakMb)];
  printTable(
    'Importing users',
    ['', 'seconds', 'peak MB'],
    [
      ['10,000', ...cells(small)],
      ['100,000', ...cells(large)],
      [`100,000, ${RELEASED}`, ...cells(released)],
    ],
  );
  atMost('Importing 100,000 users, time to that of 10,000', 12, large.seconds / small.seconds);
  atMost(
    `Importing 100,000 users, time to that of ${RELEASED}`,
    1 / 3,
    large.seconds / released.seconds,
    percent,
  );
  atMost('Importing 100,000 users, peak memory', 500, large.peakMb, (mb) => `${whole(mb)} MB`);
}
