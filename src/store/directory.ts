import type { World } from '../policy/world.js';
import type { Token, User } from '../model/records.js';

/** What a decision reads. The cache is one, for checks, and a transaction is one, for changes. */
export interface Directory {
  readonly world: World;
  tokenByHash(hash: string): Promise<Token | undefined>;
  userByUid(uid: number): Promise<User | undefined>;
  userByName(name: string): Promise<User | undefined>;
}
