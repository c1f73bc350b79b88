import { setTimeout } from 'node:timers/promises';
import mongoose from 'mongoose';
import { CommandError, messageOf, ServiceError } from '../../model/errors.js';
import { assertKnownFormat, type Backend, EMPTY_HEAD, NoStoreError, type Opening } from '../backend.js';
import { unavailable } from '../watchdog.js';
import { Collections, HEAD } from './collections.js';
import { wakingConnectionType } from './connection-type.js';
import { replicaSetWriting, type Writing } from './replica-set.js';
import { APP_NAME } from './stalled.js';
import { standaloneWriting } from './standalone.js';
import { withoutOverruled } from './uri.js';

const DUPLICATE_KEY = 11000;
const OUT_OF_DISK_SPACE = 14031;

/** MongoDB, for several instances. `shown` is the URI as it may be printed. */
export async function openMongo(given: string, shown: string, { create, warn }: Opening): Promise<Backend> {
  const { uri, overruled } = withoutOverruled(given);
  if (overruled.length > 0)
    warn(
      `Ignoring ${overruled.join(', ')} in the MongoDB URI: Gatehouse reads from the primary, and waits for a majority's journals.`,
    );
  const connection = mongoose.createConnection();
  const connectionType = wakingConnectionType();
  let collections: Collections;
  let writing: Writing;
  try {
    await connection.openUri(uri, {
      // Freshness and durability are promises, not options.
      readPreference: 'primary',
      readConcern: { level: 'majority' },
      writeConcern: { w: 'majority', journal: true },
      dbName: /^[^?]*\/\/[^/?]*\/[^?]/.test(uri) ? undefined : 'gatehouse',
      appName: APP_NAME,
      serverSelectionTimeoutMS: 5000,
      connectTimeoutMS: 5000,
      socketTimeoutMS: 30_000,
      heartbeatFrequencyMS: 1000,
      maxPoolSize: 32,
      autoCreate: false,
      autoIndex: false,
      bufferCommands: false,
      // The driver takes this option, but does not declare it.
      ...(connectionType && { connectionType }),
    });
    collections = new Collections(connection);
    const head = await collections.head.findOne(HEAD);
    if (head) assertKnownFormat(head.format);
    else if (create) await initialise(collections);
    else throw new NoStoreError(shown);
    const hello = await connection.getClient().db('admin').command({ hello: 1 });
    writing = (hello.setName || hello.msg === 'isdbgrid' ? replicaSetWriting : standaloneWriting)(
      collections,
      warn,
    );
  } catch (error) {
    await connection.close(true).catch(() => undefined);
    if (error instanceof CommandError) throw error;
    throw new CommandError(`Cannot use MongoDB at ${shown}: ${messageOf(error).replaceAll(uri, shown)}`);
  }

  const reader = collections.reader();
  return {
    warning: writing.warning,
    proveCurrent: () => writing.proveCurrent().catch(rethrow),
    extend: () => collections.create().catch(rethrow),
    head: () => writing.head().catch(rethrow),
    get: (table, key) => reader.get(table, key).catch(rethrow),
    select: (table, selection) => reader.select(table, selection).catch(rethrow),
    write: (plan, retrying) => writing.write(plan, retrying).catch(rethrow),
    append: (writes) =>
      (writes.every(({ op }) => op === 'insert')
        ? collections.insert(writes).then(() => true)
        : writing.swap(writes)
      ).catch(rethrow),
    saveUses: (uses) => collections.saveUses(uses).catch(rethrow),
    putSlot: (slot, replaced) =>
      collections
        .putSlot(slot, replaced)
        .catch((error: { code?: number }) => (error.code === DUPLICATE_KEY ? false : rethrow(error))),
    purgeSlots: (time) => collections.purgeSlots(time).then(() => false, rethrow),
    snapshot: (read) => writing.snapshot(read).catch(rethrow),
    // Closing says goodbye to the server, which a hung one never answers.
    close: () => Promise.race([connection.close(), setTimeout(2000, undefined, { ref: false })]),
  };
}

/** Every step may be taken by several instances at once. The head comes last, so it vouches for the rest. */
async function initialise(collections: Collections): Promise<void> {
  await collections.create();
  await collections.head
    .updateOne(HEAD, { $setOnInsert: EMPTY_HEAD }, { upsert: true })
    .catch((error: { code?: number }) => {
      if (error.code !== DUPLICATE_KEY) rethrow(error);
    });
}

function rethrow(error: unknown): never {
  const { code } = error as { code?: unknown };
  // The driver lets some errors of its sockets, such as EPIPE, through as they are.
  const fromSocket = typeof code === 'string' && /^(E[A-Z]+|ERR_(STREAM|SOCKET)_\w+)$/.test(code);
  const fromDriver =
    fromSocket || error instanceof mongoose.mongo.MongoError || error instanceof mongoose.Error;
  if (!fromDriver || code === DUPLICATE_KEY) throw error;
  if (code !== OUT_OF_DISK_SPACE) throw unavailable(error);
  throw new ServiceError('STORE_FULL', "The database's disk is full.", { cause: error });
}
