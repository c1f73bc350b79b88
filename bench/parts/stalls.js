import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { connect } from '../../dist/src/client/index.js';
import { openStore } from '../../dist/src/server/open-store.js';
import { ADMIN, secretOf } from '../data.js';
import { atMost, printTable, whole } from '../measure.js';
import {
  BOTH_CORES,
  launch,
  LOAD_CORE,
  MAIN,
  SCRATCH,
  startGatehouse,
  startProbe,
  storeOf,
  STORES,
} from '../servers.js';

const many = (length, make) => Array.from({ length }, (_, i) => make(i));
const PLAIN_USER = secretOf(2);

/** The heaviest calls that we know of within the limits. Those that change the data come last. */
function heavyCalls(server, client, location) {
  const rest = async (method, path, body, token = ADMIN) => {
    const response = await fetch(`http://${server.rest}/api/v1.1${path}`, {
      method,
      headers: { 'x-auth-token': token },
      body: JSON.stringify(body),
    });
    const bytes = Buffer.from(await response.arrayBuffer());
    if (!response.ok || bytes.includes('"errors":[{'))
      throw new Error(`${method} ${path}: ${bytes.subarray(-400)}`);
  };
  const thousand = (from) => `q=${JSON.stringify({ uid: { $gte: from, $lt: from + 1000 } })}`;
  const batch = (owner) => ({
    checks: many(1000, (i) => ({
      action: 'read',
      owners: many(100, (j) => owner(i * 100 + j)),
      new_owners: many(100, (j) => owner(99_999 - i * 100 - j)),
    })),
  });
  const newUsers = (prefix, count = 1000) =>
    many(count, (i) => ({
      name: `${prefix}${i}`,
      email: `${prefix}${i}@example.com`,
      roles: { g1: 'user', g2: 'user', g3: 'reader', g4: 'reader' },
    }));
  async function logIn(count) {
    const { name: apikey } = await server.api('POST', '/users/user4/tokens', {});
    for (let i = 0; i < count; i++) await client.exchange({ apikey });
  }
  async function tidied() {
    const store = await openStore(location);
    while ((await store.tables.endings.select({ limit: 1 })).length > 0) await setTimeout(250);
    await store.close();
  }
  return {
    nothing: () => setTimeout(3000),
    '10,000 users with 100 `fields`': () =>
      rest('GET', `/users?fields=${many(100, (i) => `roles.g${i}`)}`, undefined, PLAIN_USER),
    '10,000 users over gRPC': () => client.listUsers(),
    'the last 10,000 users, sorted': () =>
      rest('GET', '/users?sort=-email&offset=90000', undefined, PLAIN_USER),
    'all tokens, filtered': () => rest('GET', '/tokens?q={"desc":"none"}'),
    'a batch of 200,000 owners': () =>
      rest(
        'POST',
        '/check:batch',
        batch((i) => `g${i % 10_000}`),
        PLAIN_USER,
      ),
    'a batch of 200,000 personal groups, over gRPC': () => client.batchCheck(batch((i) => `@${i}`)),
    'creating 1,000 users': () => rest('POST', '/users', newUsers('some')),
    'creating 1,000 users, all or none': () => rest('POST', '/users?all_or_none=true', newUsers('all')),
    'disabling 1,000 users': () => rest('PUT', `/users?${thousand(50_000)}`, { disabled: true }),
    'deleting 1,000 users, all or none': () =>
      rest('DELETE', `/users?all_or_none=true&${thousand(60_000)}`).then(tidied),
    '200 logins past `max-tokens`': Object.assign(() => logIn(200), {
      prepare: () => Promise.all(many(10, () => logIn(1000))),
    }),
    'applying a file of 5,000 new users': async () => {
      const file = join(SCRATCH, 'users.yaml');
      writeFileSync(file, JSON.stringify({ users: newUsers('applied', 5000) }));
      const command = launch(['nice', process.execPath, MAIN, 'apply', '--store', location, file], LOAD_CORE);
      command.child.stdout.resume();
      if ((await command.exited)[0] !== 0) throw new Error('apply failed.');
    },
    'deleting 5,000 groups with 50,000 members': async () => {
      await client.createGroup({ group: { name: 'doomed' } });
      // The probe's own groups are in the first half.
      for (let root = 5000; root < 10_000; root += 40)
        await client.updateGroup({ name: `g${root}`, group: { parent: 'doomed' } });
      await rest('DELETE', '/groups/doomed?force=true').then(tidied);
    },
  };
}

/** How long one call keeps another caller's checks and logins waiting, with 100,000 users. It changes its store. */
export async function run() {
  const rows = [];
  for (const store of process.env.BENCH_STORE?.split(',') ?? STORES) {
    const location = await storeOf(store, 10, 'stalls');
    const server = await startGatehouse(store, { location, cores: BOTH_CORES });
    const client = connect({ address: server.grpc, credentials: { token: PLAIN_USER }, timeoutMs: 600_000 });
    const admin = connect({ address: server.grpc, credentials: { token: ADMIN }, timeoutMs: 600_000 });
    const probe = await startProbe(server);
    const worst = { check: 0, login: 0 };
    const clients = { ...admin, listUsers: client.listUsers, batchCheck: client.batchCheck };
    for (const [name, call] of Object.entries(heavyCalls(server, clients, location))) {
      if (!new RegExp(process.env.BENCH_CALL ?? '').test(name)) continue;
      await call.prepare?.();
      await probe.slowest();
      const began = performance.now();
      await call();
      const seconds = (performance.now() - began) / 1000;
      await setTimeout(500);
      const { check, login } = await probe.slowest();
      rows.push([`${store}, ${name}`, seconds.toFixed(1), whole(check), whole(login)]);
      console.error(rows.at(-1).join(' | '));
      Object.assign(worst, { check: Math.max(worst.check, check), login: Math.max(worst.login, login) });
    }
    probe.stop();
    [client, admin].forEach((each) => each.close());
    await server.stop();
    atMost(`${store}, the slowest Check during any one call`, 50, worst.check, (ms) => `${whole(ms)} ms`);
    atMost(`${store}, the slowest login during any one call`, 1000, worst.login, (ms) => `${whole(ms)} ms`);
  }
  printTable(
    'While one heavy call runs',
    ['', 'it takes, s', 'slowest Check, ms', 'slowest login, ms'],
    rows,
  );
}
