import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { freePort } from '../../scripts/mongod.js';
import { cleanUp } from './cleanup.js';
import { eventually, scratchFolder } from './process.js';

const DEBIAN = '/usr/lib/postgresql';
/** PostgreSQL refuses to run as root. */
const NOBODY = 65534;

/** Starts a PostgreSQL of its own on loopback, and returns a connection to it, which has its `url`. */
export async function startPostgres() {
  const program = (name) =>
    existsSync(DEBIAN) ? join(DEBIAN, readdirSync(DEBIAN).sort().at(-1), 'bin', name) : name;
  const [folder, port] = [scratchFolder(), await freePort()];
  const options = {
    cwd: folder,
    stdio: 'ignore',
    ...(process.getuid() === 0 && { uid: NOBODY, gid: NOBODY }),
  };
  if (options.uid) chownSync(folder, NOBODY, NOBODY);
  execFileSync(
    program('initdb'),
    ['-D', folder, '-U', 'test', '-A', 'trust', '-E', 'UTF8', '--no-locale', '--no-sync'],
    options,
  );
  const server = spawn(
    program('postgres'),
    ['-D', folder, '-h', '127.0.0.1', '-p', port, '-k', folder, '-F'],
    options,
  );
  const exited = once(server, 'exit');
  cleanUp(() => (server.kill('SIGINT'), exited));
  const client = await eventually(async () => {
    const attempt = new pg.Client({ host: '127.0.0.1', port, user: 'test', database: 'postgres' });
    await attempt.connect();
    return attempt;
  });
  cleanUp(() => client.end());
  return Object.assign(client, { url: `postgres://test@127.0.0.1:${port}/postgres` });
}
