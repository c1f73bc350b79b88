import { setTimeout } from 'node:timers/promises';
import mongoose from 'mongoose';
import { type Ended } from '../../model/records.js';
import { type Backend, type Opening, TURN_TIMEOUT_MS, type Write } from '../backend.js';
import { type Key } from '../tables.js';
import { type Collections, HEAD, type HeadDocument, toHead } from './collections.js';
import { StalledTransactions } from './stalled.js';

export interface Writing extends Pick<Backend, 'warning' | 'proveCurrent' | 'head' | 'write' | 'snapshot'> {
  /** `append` for writes with a removal among them. */
  swap(writes: Write[]): Promise<boolean>;
}

const DURABLE = { readConcern: { level: 'snapshot' }, writeConcern: { w: 'majority', j: true } } as const;

/** Instances spread their pulses over this many documents, so that they seldom wait for each other. */
const PULSE_SLOTS = 256;
/** How long a writer waits before it suspects the one ahead of it. */
const PATIENCE_MS = 250;

const labelled = (error: unknown, label: string): boolean =>
  error instanceof mongoose.mongo.MongoError && error.hasErrorLabel(label);

/** On a replica set a change is a transaction, acknowledged once a majority has it on disk. */
export function replicaSetWriting(collections: Collections, warn: Opening['warn']): Writing {
  const client = collections.connection.getClient();
  const pulses = collections.native<{ _id: number; count: number }>('pulses');
  const stalled = new StalledTransactions(client.db('admin'), warn);
  const slot = Math.floor(Math.random() * PULSE_SLOTS);

  const attempt: Backend['write'] = async (plan) => {
    const session = client.startSession();
    let head: HeadDocument | undefined;
    try {
      session.startTransaction(DURABLE);
      // Writing the head first makes any other writer conflict here, before it has done its work.
      head = (await collections.head.findOneAndUpdate(
        HEAD,
        { $inc: { turns: 1 } },
        { session },
      )) as HeadDocument;
      const commit = await plan(collections.reader({ session }), toHead(head));
      if (!commit) return;
      await collections.apply(commit.writes, commit.head.seq, session);
      await collections.head.updateOne(HEAD, { $set: commit.head }, { session });
      await session.commitTransaction();
    } finally {
      // A try that got no turn holds nothing, so the next need not wait for its abort.
      const ended = session.endSession().catch(() => undefined);
      if (head) await ended;
    }
  };

  return {
    warning: undefined,

    // A primary that has been cut off still answers reads for some seconds, but cannot get a write
    // acknowledged. A linearizable read would show the same, but waits up to 100 ms for the next flush.
    async proveCurrent() {
      await pulses.updateOne({ _id: slot }, { $inc: { count: 1 } }, { upsert: true });
    },

    // The notes are read first, so one that a turn takes up meanwhile shows in the head.
    async head() {
      const stages = [
        { $match: { endedId: { $ne: '' } } },
        { $project: { _id: 0, endedId: 1, endedHash: 1 } },
        { $unionWith: collections.head.collectionName },
      ];
      const rows = await collections.native('notes').aggregate(stages, { batchSize: 100_000 }).toArray();
      return { ...toHead(rows.pop() as HeadDocument), unlogged: rows as Ended[] };
    },

    swap: (writes) =>
      client.withSession(async (session) => {
        session.startTransaction(DURABLE);
        try {
          for (const { table, key } of writes.filter(({ op }) => op === 'remove')) {
            const { deletedCount } = await collections
              .native<{ _id: Key }>(table)
              .deleteOne({ _id: key }, { session });
            if (deletedCount === 0) return false;
          }
          await collections.insert(writes, session);
          await session.commitTransaction();
          return true;
        } catch (error) {
          if (labelled(error, 'TransientTransactionError')) return false;
          throw error;
        }
      }),

    async write(plan, retrying) {
      for (
        const deadline = Date.now() + TURN_TIMEOUT_MS;
        ;
        await setTimeout(Math.random() * 4), retrying?.()
      ) {
        try {
          return await attempt(plan);
        } catch (error) {
          if (!labelled(error, 'TransientTransactionError') || Date.now() > deadline) throw error;
          const waitedMs = Date.now() - deadline + TURN_TIMEOUT_MS;
          if (waitedMs > PATIENCE_MS) await stalled.relieve(waitedMs);
        }
      }
    },

    snapshot: (read) =>
      client.withSession({ snapshot: true }, async (session) => {
        // The connection's own read concern would override the session's.
        const options = { session, readConcern: { level: 'snapshot' } } as const;
        const head = await collections.head.findOne(HEAD, options);
        return read(collections.reader(options), toHead(head as HeadDocument));
      }),
  };
}
