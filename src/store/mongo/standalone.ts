import { setTimeout } from 'node:timers/promises';
import { nanoid } from 'nanoid';
import { type Commit, TURN_TIMEOUT_MS, type Write } from '../backend.js';
import { unavailable } from '../watchdog.js';
import { BATCH, type Collections, HEAD, type HeadDocument, toHead } from './collections.js';
import type { Writing } from './replica-set.js';

/** A writer that dies holds up the others for this long. The times are the database's own. */
const LEASE_MS = 3000;

interface JournalEntry {
  owner: string;
  seq: number;
  position: number;
  write: Write;
}

/**
 * A standalone server has no transactions, so writers take turns through a lease on the head. A writer
 * saves its writes in a journal, commits by marking the head `pending`, and applies them, removals first.
 * If it dies, the next instance to get the lease applies them. No cache is confirmed in between.
 */
export function standaloneWriting(collections: Collections): Writing {
  const { head: heads } = collections;
  const journal = collections.native<JournalEntry>('journal');
  const free = { $expr: { $lt: [{ $ifNull: ['$lease.until', new Date(0)] }, '$$NOW'] } };
  const leaseFor = (owner: string) => [{ $set: { lease: { owner, until: { $add: ['$$NOW', LEASE_MS] } } } }];
  const heldBy = (owner: string) => ({ ...HEAD, 'lease.owner': owner });

  /** Runs `work` with the lease and with no change pending. Returns nothing if another writer has it. */
  async function tryTurn<R>(
    work: (head: HeadDocument, owner: string) => Promise<R>,
  ): Promise<[R] | undefined> {
    const owner = nanoid();
    const head = await heads.findOneAndUpdate({ ...HEAD, ...free }, leaseFor(owner));
    if (!head) return undefined;
    const renew = () => void heads.updateOne(heldBy(owner), leaseFor(owner)).catch(() => undefined);
    const renewal = setInterval(renew, LEASE_MS / 6);
    try {
      if (head.pending) {
        const entries = await journal.find({ owner: head.pending }).toArray();
        entries.sort((a, b) => a.position - b.position);
        await finish(
          entries.map((entry) => entry.write),
          head.seq,
          owner,
        );
      }
      return [await work(head, owner)];
    } finally {
      clearInterval(renewal);
      await heads.updateOne(heldBy(owner), { $unset: { lease: 1 } }).catch(() => undefined);
    }
  }

  async function takeTurn<R>(work: (head: HeadDocument, owner: string) => Promise<R>): Promise<R> {
    for (const deadline = Date.now() + TURN_TIMEOUT_MS; Date.now() < deadline;) {
      const done = await tryTurn(work);
      if (done) return done[0];
      await setTimeout(1 + Math.random() * 8);
    }
    throw unavailable('another writer keeps the lease');
  }

  async function updateHead(owner: string, update: object): Promise<void> {
    const { matchedCount } = await heads.updateOne(heldBy(owner), update);
    if (matchedCount === 0) throw unavailable('the lease ran out');
  }

  async function commit({ head, writes }: Commit, owner: string): Promise<void> {
    await collections.assertUnique(writes);
    if (writes.length > 0)
      await journal.insertMany(writes.map((write, position) => ({ owner, seq: head.seq, position, write })));
    await updateHead(owner, { $set: { ...head, pending: owner } });
    await finish(writes, head.seq, owner);
  }

  async function finish(writes: Write[], seq: number, owner: string): Promise<void> {
    for (let start = 0; start < writes.length; start += BATCH) {
      if (start > 0) await updateHead(owner, leaseFor(owner));
      await collections.apply(writes.slice(start, start + BATCH), seq);
    }
    await updateHead(owner, { $unset: { pending: 1 } });
    await journal.deleteMany({ seq: { $lte: seq } });
  }

  return {
    warning:
      'MongoDB is a standalone server, which has no transactions. Writers take turns through a lease, ' +
      'and one that dies stops the others for up to 3 seconds. Use a replica set in production.',

    proveCurrent: async () => undefined,

    swap: async () => false,

    async head() {
      const head = (await heads.findOne(HEAD)) as HeadDocument;
      if (!head.pending) return toHead(head);
      await tryTurn(async () => undefined);
      return undefined;
    },

    write: (plan) =>
      takeTurn(async (head, owner) => {
        const planned = await plan(collections.reader(), toHead(head));
        if (planned) await commit(planned, owner);
      }),

    snapshot: (read) =>
      takeTurn(async (head, owner) => {
        const result = await read(collections.reader(), toHead(head));
        await updateHead(owner, leaseFor(owner));
        return result;
      }),
  };
}
