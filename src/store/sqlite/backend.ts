import { chmodSync, closeSync, existsSync, mkdirSync, openSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { CommandError, messageOf } from '../../model/errors.js';
import {
  assertKnownFormat,
  type Backend,
  EMPTY_HEAD,
  NoStoreError,
  type Opening,
  TURN_TIMEOUT_MS,
} from '../backend.js';
import { Connection } from './connection.js';
import { createTables, PURGE_SLOTS, PUT_SLOT, SAVE_USE, SLOTS_PURGED_AT_ONCE } from './layout.js';

const DATABASE_FILE = 'gatehouse.db';
/** The log's file is cut back to this size when it starts anew, so a larger one is due a checkpoint. */
const LOG_BYTES = 4 * 1024 * 1024;

/** The embedded store: one SQLite file in a folder that only its owner can read. */
export async function openSqlite(folder: string, { create, warn }: Opening): Promise<Backend> {
  const file = join(folder, DATABASE_FILE);
  if (!create && !existsSync(file)) throw new NoStoreError(folder);
  let writer: Connection;
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    closeToOthers(folder, warn);
    // SQLite gives its other files the permissions of this one. Closing a file that it has open would drop its locks.
    if (!existsSync(file)) closeSync(openSync(file, 'a', 0o600));
    writer = await connect(file);
    // A large change would otherwise write the same pages to the log many times over.
    await writer.exec('PRAGMA cache_size = -16384');
    await initialise(writer);
  } catch (error) {
    if (error instanceof CommandError) throw error;
    const cause = (error as Error).cause ?? error;
    throw new CommandError(`Cannot open the store in ${folder}: ${messageOf(cause)}`);
  }
  // A connection of its own, so that readers never see a change that is not yet committed.
  const reader = await connect(file);
  const checkpointer = await connect(file);

  let last: Promise<unknown> = Promise.resolve();

  /** The one connection that writes can hold only one transaction at a time. */
  function writing<R>(work: () => Promise<R>): Promise<R> {
    const done = last.then(async () => {
      const result = await inTransaction(writer, 'IMMEDIATE', work);
      // The change is durable by now, and the next one tries again.
      await checkpoint(file, writer, checkpointer).catch(() => undefined);
      return result;
    });
    last = done.catch(() => undefined);
    return done;
  }

  return {
    warning: undefined,
    proveCurrent: async () => undefined,
    extend: () => inTransaction(writer, 'IMMEDIATE', () => writer.exec(createTables())),
    head: () => reader.head(),
    get: (table, key) => reader.get(table, key),
    select: (table, selection) => reader.select(table, selection),
    write: (plan) =>
      writing(async () => {
        const commit = await plan(writer, await writer.head());
        if (commit) await writer.apply(commit);
      }),
    saveUses: (uses) =>
      writing(async () => {
        for (const [id, time] of uses) await writer.run(SAVE_USE, [time, id]);
      }),
    putSlot: (slot, replaced) =>
      writing(async () => {
        if ((await writer.get('slots', slot.key))?.stamp !== replaced) return false;
        await writer.run(PUT_SLOT, [slot.key, slot.expiresAt, JSON.stringify(slot)]);
        return true;
      }),
    purgeSlots: (time) =>
      writing(async () => {
        await writer.run(PURGE_SLOTS, [time]);
        return (await writer.value('SELECT changes()')) === SLOTS_PURGED_AT_ONCE;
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
      for (const connection of [checkpointer, reader, writer]) connection.close();
    },
  };
}

/** A mounted volume may be ours to write to and not to change. The files in it are still ours alone. */
function closeToOthers(folder: string, warn: Opening['warn']): void {
  try {
    chmodSync(folder, 0o700);
  } catch (error) {
    if (!['EPERM', 'ENOTSUP', 'EACCES'].includes((error as NodeJS.ErrnoException).code ?? '')) throw error;
    warn(
      `The folder ${folder} is not ours, so its permissions stay as they are. Whoever can write to it can replace the store.`,
    );
  }
}

export async function connect(file: string): Promise<Connection> {
  const connection = new Connection(file);
  await whenFree(() => connection.exec('PRAGMA journal_mode = WAL'));
  // FULL flushes the log at each commit, so an acknowledged change survives a power cut. macOS needs
  // `fullfsync` for that. Checkpoints are left to `checkpoint`.
  const pragmas = [
    'synchronous = FULL',
    'fullfsync = ON',
    'checkpoint_fullfsync = ON',
    'wal_autocheckpoint = 0',
    `journal_size_limit = ${LOG_BYTES}`,
  ];
  await whenFree(() => connection.exec(pragmas.map((pragma) => `PRAGMA ${pragma}`).join(';')));
  return connection;
}

/**
 * Copies a long write-ahead log into the database. Before 3.51.3, SQLite can lose a commit that races a checkpoint
 * on another connection. So one connection holds the write lock, and writes nothing, while a second one checkpoints.
 */
export async function checkpoint(file: string, writer: Connection, checkpointer: Connection): Promise<void> {
  if (statSync(`${file}-wal`).size <= LOG_BYTES) return;
  await inTransaction(writer, 'IMMEDIATE', () => checkpointer.exec('PRAGMA wal_checkpoint(PASSIVE)'));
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
