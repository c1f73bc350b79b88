import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import {
  DIRECTORY_PASSWORD,
  groupEntry,
  GROUPS,
  PEOPLE,
  personEntry,
  SERVICE,
  startSlapd,
} from '../../scripts/slapd.js';
import { atMost, printTable, whole } from '../measure.js';
import {
  BOTH_CORES,
  launch,
  MAIN,
  SCRATCH,
  startGatehouse,
  startProbe,
  storeOf,
  STORES,
} from '../servers.js';

const [USERS, SYNCS] = [20_000, 5];
const names = Array.from({ length: USERS }, (_, i) => `user${50_000 + i}`);

/** What it costs other callers to sync 20,000 users who have not changed, out of 100,000. */
export async function run() {
  const dns = names.map((name) => `uid=${name},${PEOPLE}`);
  const teams = Array.from({ length: 100 }, (_, i) =>
    groupEntry(`team${i}`, dns.slice(i * 200, i * 200 + 200)),
  );
  const groups = [
    groupEntry('staff', dns),
    ...teams,
    groupEntry(
      'nested',
      teams.slice(0, 50).map(([dn]) => dn),
    ),
  ];
  const slapd = await startSlapd(join(SCRATCH, 'slapd'), [
    ...names.map((name) => personEntry(name)),
    ...groups,
  ]);
  process.on('exit', () => slapd.signal('SIGKILL'));
  const [file, secret] = [join(SCRATCH, 'sources.yaml'), join(SCRATCH, 'secret')];
  const grants = ['staff', 'nested', 'team7'].map((cn, i) => ({
    from: `cn=${cn},${GROUPS}`,
    group: `g${i}`,
    role: 'reader',
  }));
  const source = {
    name: 'corp',
    type: 'ldap',
    url: slapd.url,
    bind_dn: SERVICE,
    bind_password: { file: secret },
    user_base: PEOPLE,
    group_base: GROUPS,
    grants,
  };
  writeFileSync(secret, DIRECTORY_PASSWORD);
  writeFileSync(file, JSON.stringify({ sources: [{ ...source, sync_interval: '15s' }] }));

  const rows = [];
  for (const store of process.env.BENCH_STORE?.split(',') ?? STORES) {
    const location = await storeOf(store, 10, 'sync');
    for (const args of [['link', 'corp', ...names], ['sync']]) {
      const command = launch(
        [process.execPath, MAIN, 'sources', ...args, '--store', location, '--sources', file],
        BOTH_CORES,
      );
      command.child.stdout.resume();
      if ((await command.exited)[0] !== 0) throw new Error(`sources ${args[0]} failed.`);
    }
    const server = await startGatehouse(store, { location, cores: BOTH_CORES, more: ['--sources', file] });
    const syncs = () => server.metric('source_syncs_total{source="corp",result="ok"}').catch(() => 0);
    // A write to any user would be an event of the source's.
    const lastEvent = async () =>
      (await server.api('GET', `/audit?limit=1&actor=${encodeURIComponent('(source corp)')}`))[0].id;
    const before = await lastEvent();
    if ((await server.api('GET', `/users/${names.at(-1)}`)).roles.g0 === undefined)
      throw new Error('The sync gave no grants.');
    const probe = await startProbe(server);
    const first = await syncs();
    await probe.slowest();
    while ((await syncs()) < first + SYNCS) await setTimeout(5000);
    const { check, login } = await probe.slowest();
    const written = (await lastEvent()) === before ? 0 : 1;
    probe.stop();
    await server.stop();
    rows.push([store, written ? 'some' : 'none', whole(check), whole(login)]);
    atMost(`${store}, syncs of unchanged users that wrote to one`, 0, written, String);
    atMost(`${store}, the slowest Check during ${SYNCS} syncs`, 50, check, (ms) => `${whole(ms)} ms`);
  }
  await slapd.stop();
  printTable(
    `During ${SYNCS} syncs of ${whole(USERS)} unchanged users`,
    ['', 'users written', 'slowest Check, ms', 'slowest login, ms'],
    rows,
  );
}
