import { availableParallelism } from 'node:os';
import argon2 from 'argon2';
import { nanoid } from 'nanoid';
import { OURSELVES } from '../../model/fair-share.js';
import { Gate } from '../../model/gate.js';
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
  readonly gate: Gate;
  private readonly decoy = argon2.hash(nanoid(), COST);

  constructor({ hashConcurrency, hashQueue }: { hashConcurrency: number; hashQueue: number }) {
    const atOnce = hashConcurrency || Math.max(1, Math.min(3, availableParallelism() - 1));
    this.gate = new Gate(atOnce, hashQueue, 'Too many passwords are waiting to be hashed');
  }

  hash(password: string, waiter = OURSELVES): Promise<string> {
    return this.gate.queueFor(waiter)(() => argon2.hash(password.normalize('NFC'), COST));
  }

  /** The one of `hashes` that the password matches. */
  verify(hashes: string[], password: string, waiter = OURSELVES): Promise<string | undefined> {
    return this.gate.queueFor(waiter)(() => this.verifyNow(hashes, password));
  }

  /** For someone who has passed the gate. */
  async verifyNow(hashes: string[], password: string): Promise<string | undefined> {
    // Verify against a decoy so that an unknown name takes as long as a wrong password.
    for (const hash of hashes.length > 0 ? hashes : [await this.decoy]) {
      if (await matches(hash, password)) return hash;
    }
    return undefined;
  }
}
