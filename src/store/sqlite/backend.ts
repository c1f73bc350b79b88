import { chmodSync, closeSync, existsSync, mkdirSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { CommandError, messageOf } from '../../model/errors.js';
import { assertKnownFormat, type Backend, EMPTY_HEAD, NoStoreError, TURN_TIMEOUT_MS } from '../backend.js';
import { Connection } from './connection.js';
import { createTables } from './layout.js';

const DATABASE_FILE = 'gatehouse.db';

/** The embedded store: one SQLite file in a folder that only its owner can read. */
export async function openSqlite(folder: string, create: boolean): Promise<Backend> {
  const file = join(folder, DATABASE_FILE);
  if (!create && !existsSync(file)) throw new NoStoreError(folder);
  let writer: Connection;
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    chmodSync(folder, 0o700);
    // SQLite gives its other files the permissions of this one.
    closeSync(openSync(file, 'a', 0o600));
    writer = await connect(file);
    await initialise(writer);
  } catch (error) {
    if (error instanceof CommandError) throw error;
    const cause = (error as Error).cause ?? error;
    throw new CommandError(`Cannot open the store in ${folder}: ${messageOf(cause)}`);
  }
  // A connection of its own, so that readers never see a change that is not yet committed.
  const reader = await connect(file);

  return {
    warning: undefined,
    proveCurrent: async () => undefined,
    head: () => reader.head(),
    get: (table, key) => reader.get(table, key),
    select: (table, selection) => reader.select(table, selection),
    write: (plan) =>
      inTransaction(writer, 'IMMEDIATE', async () => {
        const commit = await plan(writer, await writer.head());
        if (commit) await writer.apply(commit);
      }),
    async snapshot(read) {
      const own = await connect(file);
      try {
        return await inTransaction(own, 'DEFERRED', async () => read(own, await own.head()));
      } finally {
        own.close();
      }
    },
    async close() {
      reader.close();
      writer.close();
    },
  };
}

async function connect(file: string): Promise<Connection> {
  const connection = new Connection(file);
  await whenFree(() => connection.exec('PRAGMA journal_mode = WAL'));
  // FULL flushes the log at each commit, so an acknowledged change survives a power cut.
  await connection.exec('PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 67108864');
  return connection;
}

async function initialise(writer: Connection): Promise<void> {
  const exists = () => whenFree(() => writer.value("SELECT 1 FROM sqlite_master WHERE name = 'head'"));
  if (!(await exists())) {
    await inTransaction(writer, 'IMMEDIATE', async () => {
      if (await exists()) return;
      await writer.exec(createTables());
      await writer.run('INSERT INTO head VALUES (?)', [JSON.stringify(EMPTY_HEAD)]);
    });
  }
  assertKnownFormat((await writer.head()).format);
}

async function inTransaction<R>(connection: Connection, mode: string, work: () => Promise<R>): Promise<R> {
  await whenFree(() => connection.exec(`BEGIN ${mode}`));
  try {
    const result = await work();
    await connection.exec('COMMIT');
    return result;
  } catch (error) {
    // After some faults, a full disk among them, SQLite has rolled back already.
    await connection.exec('ROLLBACK').catch(() => undefined);
    throw error;
  }
}

/** Waits for another process's lock here, since SQLite's own waiting would tie up a thread of the driver. */
async function whenFree<R>(attempt: () => Promise<R>): Promise<R> {
  for (const deadline = Date.now() + TURN_TIMEOUT_MS; ; await setTimeout(1 + Math.random() * 4)) {
    try {
      return await attempt();
    } catch (error) {
      const code = ((error as Error).cause as { code?: string } | undefined)?.code;
      if (!code?.startsWith('SQLITE_BUSY') || Date.now() > deadline) throw error;
    }
  }
}
