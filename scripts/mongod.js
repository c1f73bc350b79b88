// Runs a real MongoDB server on loopback, for tests and benchmarks.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import mongoose from 'mongoose';
import { program } from './programs.js';

const findMongod = (major) =>
  spawnSync('mongod', ['--version']).status === 0 ? 'mongod' : program(`mongod ${major}`);

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

class Mongod {
  folder = mkdtempSync(join(tmpdir(), 'gatehouse-mongod-'));

  constructor(launcher, port, args) {
    Object.assign(this, { host: `127.0.0.1:${port}`, launcher, port, args });
    process.once('exit', this.remove);
  }

  async start() {
    const [command, ...args] = [
      ...this.launcher,
      ...['--dbpath', this.folder, '--bind_ip', '127.0.0.1', '--port', this.port, '--nounixsocket'],
      ...['--logpath', join(this.folder, 'log'), '--logappend', ...this.args],
    ];
    this.process = spawn(command, args, { stdio: 'ignore' });
    this.exited = once(this.process, 'exit');
    await this.command({ ping: 1 });
  }

  async command(command) {
    const options = { directConnection: true, serverSelectionTimeoutMS: 60_000, minHeartbeatFrequencyMS: 50 };
    const client = new mongoose.mongo.MongoClient(`mongodb://${this.host}`, options);
    return client
      .db('admin')
      .command(command)
      .finally(() => client.close());
  }

  async kill() {
    this.process.kill('SIGKILL');
    await this.exited;
  }

  get running() {
    return this.process.exitCode === null && this.process.signalCode === null;
  }

  remove = () => {
    this.process?.kill('SIGKILL');
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 5 });
    process.off('exit', this.remove);
  };
}

/** Starts a replica set of `members`, or with 0 a standalone server. `prefix` is a command to run it under, and `args` go to it. */
export async function startMongo({ members, prefix = [], args = [], major = 8 }) {
  const [nodes, launcher] = [[], [...prefix, findMongod(major)]];
  for (let i = 0; i < Math.max(members, 1); i++) {
    nodes.push(new Mongod(launcher, await freePort(), [...(members ? ['--replSet', 'rs'] : []), ...args]));
    await nodes[i].start();
  }
  async function primary() {
    for (const deadline = Date.now() + 60_000; Date.now() < deadline; await setTimeout(100)) {
      for (const node of nodes)
        if (node.running && (await node.command({ hello: 1 })).isWritablePrimary) return node;
    }
    throw new Error('The replica set elected no primary.');
  }
  if (members) {
    const config = { _id: 'rs', members: nodes.map(({ host }, _id) => ({ _id, host })) };
    const settings = { electionTimeoutMillis: 2000, heartbeatIntervalMillis: 500 };
    await nodes[0].command({ replSetInitiate: { ...config, settings } });
    await primary();
  }
  return {
    nodes,
    primary,
    version: (await nodes[0].command({ buildInfo: 1 })).version,
    uri: `mongodb://${nodes.map(({ host }) => host).join(',')}/${members ? '?replicaSet=rs' : ''}`,
    async stop() {
      for (const node of nodes) {
        await node.kill();
        node.remove();
      }
    },
  };
}

/** The URI of another database on the same servers. */
export const withDatabase = (uri, name) => uri.replace(/^(mongodb[^/]*\/\/[^/?]*)[^?]*/, `$1/${name}`);
