import { availableParallelism } from 'node:os';
import argon2 from 'argon2';
import { nanoid } from 'nanoid';
import { ServiceError } from '../../model/errors.js';
import { FairQueue, OURSELVES, type Waiter } from '../../model/fair-share.js';
import { argon2Cost, hexDigest, SIS_WRAP, verifyForeign } from './foreign.js';

/** OWASP's minimum for argon2id: 19 MiB, two passes, one lane. */
export const COST = { type: argon2.argon2id, memoryCost: 19 * 1024, timeCost: 2, parallelism: 1 } as const;

/** Stands in for a hash in a rehearsal. No password matches it. */
export const NO_HASH_YET = '$rehearsal';

/** Whether a hash is of another kind than ours, or weaker, so that a login should replace it. */
export function needsUpgrade(hash: string): boolean {
  const cost = hash.startsWith('$argon2id$v=19$') ? argon2Cost(hash) : undefined;
  return !cost || cost.m < COST.memoryCost || cost.t < COST.timeCost;
}

/** Ours are of the password in NFC. An imported one, which may look the same, is of the password as it was typed. */
async function matches(hash: string, password: string): Promise<boolean> {
  if (hash.startsWith(SIS_WRAP)) return argon2.verify(hash.slice(SIS_WRAP.length), hexDigest(password));
  for (const form of new Set([password.normalize('NFC'), password]))
    if (await (verifyForeign(hash, form) ?? argon2.verify(hash, form))) return true;
  return false;
}

/** Hashes on Node's thread pool, a few at a time, so that a flood of logins leaves a core for checks. */
export class Hasher {
  private free: number;
  private readonly queue: FairQueue<() => void>;
  private readonly decoy = argon2.hash(nanoid(), COST);

  constructor(limits: { hashConcurrency: number; hashQueue: number }) {
    this.queue = new FairQueue(limits.hashQueue);
    this.free = limits.hashConcurrency || Math.max(1, Math.min(3, availableParallelism() - 1));
  }

  hash(password: string, waiter = OURSELVES): Promise<string> {
    return this.inTurn(waiter, () => argon2.hash(password.normalize('NFC'), COST));
  }

  /**
   * The one of `hashes` that the password matches. `around` wraps the work once its turn has come, so that
   * a throttle sees the outcome of every attempt that was ahead in the queue.
   */
  verify(
    hashes: string[],
    password: string,
    waiter = OURSELVES,
    around: (attempt: () => Promise<string | undefined>) => Promise<string | undefined> = (attempt) =>
      attempt(),
  ): Promise<string | undefined> {
    return this.inTurn(waiter, () =>
      around(async () => {
        // Verify against a decoy so that an unknown name takes as long as a wrong password.
        for (const hash of hashes.length > 0 ? hashes : [await this.decoy]) {
          if (await matches(hash, password)) return hash;
        }
        return undefined;
      }),
    );
  }

  private async inTurn<R>(waiter: Waiter, work: () => Promise<R>): Promise<R> {
    if (this.free > 0) this.free--;
    else {
      await new Promise<void>((go) => {
        if (this.queue.push(waiter.party(), go)) return;
        throw new ServiceError(
          'OVERLOADED',
          'Too many passwords are waiting to be hashed. Try again shortly.',
          { retryAfterSecs: 1 },
        );
      });
    }
    try {
      waiter.assertWaiting();
      return await work();
    } finally {
      const next = this.queue.shift();
      if (next) next();
      else this.free++;
    }
  }
}
