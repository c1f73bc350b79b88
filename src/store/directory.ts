import type { Token, User } from '../model/records.js';
import type { Overview } from '../policy/tree.js';

/** What a decision reads. The cache is one, for checks, and a transaction is one, for changes. */
export interface Directory {
  readonly world: Overview;
  /** Nothing for one that an ending has ended. */
  tokenByHash(hash: string): Promise<Token | undefined>;
  userByUid(uid: number): Promise<User | undefined>;
  /** For a uid that was once a user's, so that a cache may remember that they are gone. */
  sponsorByUid(uid: number): Promise<User | undefined>;
  usersByUid(uids: number[]): Promise<User[]>;
  userByName(name: string): Promise<User | undefined>;
}
