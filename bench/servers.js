// Starts the servers that are compared, each pinned to the first core. Everything else runs on the second.
import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { freePort, startMongo, withDatabase } from '../scripts/mongod.js';
import { ADMIN, DataSet } from './data.js';

export const [SERVER_CORE, LOAD_CORE] = ['0', '1'];
export const STORES = ['SQLite', 'MongoDB'];

export const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));
export const MAIN = pathOf('../dist/src/main.js');
export const SCRATCH = mkdtempSync(join(tmpdir(), 'gatehouse-bench-'));

const children = new Set();
process.on('exit', () => {
  for (const child of children) child.kill('SIGKILL');
  rmSync(SCRATCH, { recursive: true, force: true });
});

export const statusMb = (pid, field) =>
  Number(new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;

export function launch(command, cores = SERVER_CORE, more = {}) {
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(GATEHOUSE|OTEL)_/.test(name)),
  );
  const child = spawn('taskset', ['-c', cores, ...command], {
    env: { ...env, ...more },
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  children.add(child);
  const exited = once(child, 'exit').finally(() => children.delete(child));
  return {
    child,
    exited,
    output: () =>
      Promise.race([
        once(child.stdout, 'data').then(String),
        exited.then(() => Promise.reject(new Error(`${command.join(' ')} ended.`))),
      ]),
    rssMb: () => statusMb(child.pid, 'VmRSS'),
    peakMb: () => statusMb(child.pid, 'VmHWM'),
    /** Seconds of processor time so far. */
    cpu: () =>
      readFileSync(`/proc/${child.pid}/stat`, 'utf8')
        .split(' ')
        .slice(13, 15)
        .reduce((sum, ticks) => sum + ticks / 100, 0),
    stop: () => (child.kill('SIGKILL'), exited),
  };
}

let mongo;
const filled = new Map();

/** MongoDB would have a machine of its own, so here it gives way to whatever takes the time. */
export async function mongoHost() {
  mongo ??= await startMongo({ members: 1, prefix: ['nice', 'taskset', '-c', LOAD_CORE] });
  return mongo.nodes[0].host;
}

/** The location of a store that holds the data set at a scale. MongoDB is a replica set of one. */
export async function storeOf(kind, scale = 1, copy = '') {
  const name = `${kind}${scale}${copy}`;
  if (kind === 'MongoDB') await mongoHost();
  if (!filled.has(name)) {
    filled.set(name, kind === 'MongoDB' ? withDatabase(mongo.uri, name) : join(SCRATCH, name));
    await new DataSet(scale).writeTo(filled.get(name));
  }
  return filled.get(name);
}

/** How many operations MongoDB has served so far. */
export async function mongoOperations() {
  const { opcounters } = await mongo.nodes[0].command({ serverStatus: 1 });
  return Object.values(opcounters).reduce((sum, count) => sum + count);
}

/** Gatehouse as `npm start` runs it, on free ports. */
export async function startGatehouse(
  kind,
  { scale = 1, cores, location, main = MAIN, more = [], node = [], env } = {},
) {
  const flags = [
    '--store',
    location ?? (await storeOf(kind, scale)),
    '--grpc-listen',
    '127.0.0.1:0',
    '--http-listen',
    '127.0.0.1:0',
  ];
  const began = performance.now();
  const server = launch(
    [process.execPath, '--no-memory-reducer', '--v8-pool-size=0', ...node, main, 'serve', ...flags, ...more],
    cores,
    env,
  );
  const [, grpc, rest] = /gRPC +(\S+)\s+REST +http:\/\/([^/]+)/.exec(await server.output());
  async function api(method, path, body, token = ADMIN) {
    const response = await fetch(`http://${rest}/api/v1.1${path}`, {
      method,
      headers: { 'x-auth-token': token },
      body: JSON.stringify(body),
    });
    if (!response.ok) throw new Error(`${method} ${path}: ${await response.text()}`);
    return response.json();
  }
  const metric = async (series) =>
    Number(
      (await (await fetch(`http://${rest}/metrics`)).text())
        .split(`\ngatehouse_${series} `)[1]
        .split('\n')[0],
    );
  return { ...server, grpc, rest, api, metric, startMs: performance.now() - began };
}

export const BOTH_CORES = `${SERVER_CORE},${LOAD_CORE}`;

/** Another caller of a server with ten times the data. `slowest` gives its slowest check and login since it was last asked. */
export async function startProbe(server) {
  const key = await server.api('POST', '/users/user3/tokens', {});
  // Its own collections would count as the server's delay, so they are kept short.
  const probe = fork(pathOf('probe.js'), [server.grpc, key.name], {
    execArgv: ['--single-threaded-gc', '--max-semi-space-size=1'],
  });
  await setTimeout(4000);
  return {
    slowest: async () => (probe.send('report'), (await once(probe, 'message'))[0]),
    stop: () => probe.disconnect(),
  };
}

export async function startCeiling() {
  const server = launch([process.execPath, pathOf('ceiling.js')]);
  return { ...server, grpc: /gRPC (\S+)/.exec(await server.output())[1] };
}

/** Cerbos with telemetry off. Its log of each request is off too, as ours is for checks. */
export async function startCerbos() {
  const [grpc, rest] = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
  const config = join(SCRATCH, 'cerbos.yaml');
  const storage = { driver: 'disk', disk: { directory: pathOf('cerbos/policies') } };
  writeFileSync(
    config,
    JSON.stringify({
      server: { grpcListenAddr: grpc, httpListenAddr: rest },
      telemetry: { disabled: true },
      storage,
    }),
  );
  const server = launch([
    pathOf('node_modules/@cerbos/cerbos-linux-x64/cerbos-linux-x64'),
    'server',
    '--config',
    config,
    '--log-level',
    'error',
  ]);
  server.child.stdout.resume();
  for (
    let tries = 0;
    !(await fetch(`http://${rest}/_cerbos/health`).then(
      ({ ok }) => ok,
      () => false,
    ));
    await setTimeout(100)
  ) {
    if (++tries > 300) throw new Error('Cerbos did not start.');
  }
  return { ...server, grpc, rest };
}
