import { execFile, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import mongoose from 'mongoose';
import { StalledTransactions } from '../../dist/src/store/mongo/stalled.js';
import { withDatabase } from '../../scripts/mongod.js';
import { cleanUp } from './cleanup.js';
import { hashArguments } from './hashes.js';

export const ROOT = fileURLToPath(new URL('../../', import.meta.url));
export const MAIN = join(ROOT, 'dist/src/main.js');
export const ADMIN_PASSWORD = 'first admin password';
export const MONGODB_URI = process.env.TEST_MONGODB_URI;

/** The developer's own settings must not reach a server under test. */
export const ENV = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(GATEHOUSE|OTEL)_/.test(name)),
);

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'gatehouse-test-'));
  cleanUp(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** The location of a new, empty store of the kind under test. */
export function newStore() {
  if (!MONGODB_URI) return join(scratchFolder(), 'store');
  const uri = withDatabase(MONGODB_URI, `gatehouse_test_${randomBytes(6).toString('hex')}`);
  cleanUp(() => withMongo(uri, dropDatabase));
  return uri;
}

/** A server that was killed during a transaction would hold up the drop for a minute. */
async function dropDatabase(db) {
  const stalled = new StalledTransactions(db.client.db('admin'));
  const timer = setInterval(() => stalled.abortAny().catch(() => undefined), 250);
  await db.dropDatabase().finally(() => clearInterval(timer));
}

export async function withMongo(uri, work) {
  const client = new mongoose.mongo.MongoClient(uri);
  return work(client.db()).finally(() => client.close());
}

/** Runs a program to its end. A non-zero exit is a result like any other. */
export function run(command, args, { input = '', env, cwd } = {}) {
  return new Promise((resolve, reject) => {
    const options = { env: { ...ENV, ...env }, cwd, maxBuffer: 2 ** 28 };
    const child = execFile(command, args, options, (error, stdout, stderr) =>
      typeof error?.code === 'string' ? reject(error) : resolve({ code: child.exitCode, stdout, stderr }),
    );
    child.stdin.on('error', () => undefined).end(input);
  });
}

export const gatehouse = (args, options) =>
  run(process.execPath, [...hashArguments(), MAIN, ...args], options);

export const toFlags = (settings) =>
  Object.entries(settings).flatMap(([name, value]) =>
    value === undefined ? [] : [`--${name}`, String(value)],
  );

/** The flags of a server under test: free ports and a new store, unless `settings` says otherwise. */
export const serverFlags = (settings) => ({
  'grpc-listen': '127.0.0.1:0',
  'http-listen': '127.0.0.1:0',
  'admin-password': ADMIN_PASSWORD,
  ...settings,
  store: 'store' in settings ? settings.store : newStore(),
});

/** Runs `gatehouse serve` as a process. `settings` has the flags; `command` replaces `node main.js`. */
export async function spawnServer(
  settings = {},
  { env, cwd, command = [process.execPath, ...hashArguments(), MAIN] } = {},
) {
  const all = serverFlags(settings);
  const child = spawn(command[0], [...command.slice(1), 'serve', ...toFlags(all)], {
    env: { ...ENV, ...env },
    cwd,
  });
  const exited = once(child, 'close');
  const server = {
    process: child,
    store: all.store,
    stdout: '',
    stderr: '',
    logs: () =>
      server.stderr
        .split('\n')
        .slice(0, -1)
        .map((line) => JSON.parse(line)),
    async stop(signal = 'SIGTERM') {
      child.kill(signal);
      return (await exited)[0];
    },
  };
  cleanUp(() => server.stop('SIGKILL'));
  child.stderr.setEncoding('utf8').on('data', (text) => (server.stderr += text));
  await new Promise((resolve, reject) => {
    child.stdout
      .setEncoding('utf8')
      .on('data', (text) => (server.stdout += text).endsWith('\n\n') && resolve());
    exited.then(() => reject(new Error(`The server did not start:\n${server.stderr}`)), reject);
  });
  server.grpc = /gRPC +(\S+)/.exec(server.stdout)[1];
  server.url = /REST +(\S+)\/api/.exec(server.stdout)[1];
  return server;
}

/** Retries `attempt` until it stops throwing. The limit only ends a hopeless wait; it measures nothing. */
export async function eventually(attempt, limitMs = 20_000) {
  for (const deadline = Date.now() + limitMs; ; await setTimeout(25)) {
    try {
      return await attempt();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

/** Writes a file into a scratch folder and returns its path. */
export function scratchFile(name, content) {
  const path = join(scratchFolder(), name);
  writeFileSync(path, content);
  return path;
}
