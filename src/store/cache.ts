import { LRUCache } from 'lru-cache';
import type { Change, Position, Token, User } from '../model/records.js';
import { settled, Tree } from '../policy/tree.js';
import type { Directory } from './directory.js';
import type { Tables } from './table.js';

const FEW_USERS = 8;

/**
 * The store as of one entry of the change log: the whole tree, and the users and tokens in recent use.
 * It holds nothing about what is missing, so a new token works at once and invented ones take no room.
 */
export class Cache implements Directory {
  world = new Tree();
  /** The last change that it reflects. Its number is -1 before the first load. */
  position: Required<Position> = { seq: -1, stamp: '' };
  hits = 0;
  misses = 0;
  private readonly tokens: LRUCache<string, Token>;
  private readonly users: LRUCache<number, User>;
  private readonly uids: LRUCache<string, number>;
  private readonly gone = new LRUCache<number, true>({ max: 1000 });
  /** For each load under way, the changes that were applied since it began. */
  private readonly loads = new Set<Change[]>();

  constructor(
    private readonly tables: Tables,
    private readonly catchUp: () => Promise<void>,
    size: number,
  ) {
    this.tokens = new LRUCache({ max: size });
    this.users = new LRUCache({ max: size });
    this.uids = new LRUCache({ max: size });
  }

  get seq(): number {
    return this.position.seq;
  }

  /** Only what is in memory. Finding nothing here says nothing about the store. */
  heldToken(hash: string): Token | undefined {
    const token = this.counted(this.tokens.get(hash));
    return token && this.world.standing(token);
  }

  heldUser(uid: number): User | undefined {
    return this.counted(this.users.get(uid));
  }

  /** Whether the user of a uid that a token names is known to have been deleted. No uid comes back. */
  isGone(uid: number): boolean {
    return this.gone.has(uid);
  }

  async tokenByHash(hash: string): Promise<Token | undefined> {
    return (
      this.heldToken(hash) ??
      this.load(
        () => this.tables.tokens.findOne('hash', hash),
        (change) => change.tokenHashes.includes(hash),
        (token) => {
          this.tokens.set(hash, token);
          // An ending is dropped once it has been carried out, so it is applied before any further wait.
          return this.world.standing(token);
        },
      )
    );
  }

  async userByUid(uid: number): Promise<User | undefined> {
    return this.heldUser(uid) ?? this.loadUser(() => this.tables.users.findOne('uid', uid));
  }

  /** More than a few are not kept, so that one call cannot push everyone else's users out. */
  async usersByUid(uids: number[]): Promise<User[]> {
    if (uids.length <= FEW_USERS)
      return (await Promise.all(uids.map((uid) => this.userByUid(uid)))).filter((user) => user !== undefined);
    const read = () => this.tables.users.findEach('uid', uids);
    return (
      (await this.load(
        read,
        (change) => uids.some((uid) => change.uids.includes(uid)),
        (users) => users,
        false,
      )) ?? []
    );
  }

  async sponsorByUid(uid: number): Promise<User | undefined> {
    const user = this.isGone(uid) ? undefined : await this.userByUid(uid);
    if (!user) this.gone.set(uid, true);
    return user;
  }

  async userByName(name: string): Promise<User | undefined> {
    const known = this.users.get(this.uids.get(name) ?? -1);
    const user =
      this.counted(known?.name === name ? known : undefined) ??
      (await this.loadUser(() => this.tables.users.get(name)));
    return settled(this.world, user);
  }

  /** Takes in the next entry of the change log. One that it has seen is ignored. */
  apply(change: Change): void {
    if (change.seq !== this.seq + 1 || change.follows !== this.position.stamp || change.everything) return;
    for (const uid of change.uids) this.users.delete(uid);
    for (const hash of change.tokenHashes) this.tokens.delete(hash);
    this.world.apply(change);
    this.position = { seq: change.seq, stamp: change.stamp };
    for (const seen of this.loads) seen.push(change);
  }

  reset(tree: Tree, { seq, stamp = '' }: Position): void {
    this.tokens.clear();
    this.users.clear();
    this.gone.clear();
    this.world = tree;
    this.position = { seq, stamp };
    this.loads.clear();
  }

  private counted<R>(row: R | undefined): R | undefined {
    if (row) this.hits++;
    return row;
  }

  private loadUser(read: () => Promise<User | undefined>): Promise<User | undefined> {
    return this.load(
      read,
      (change, user) => change.uids.includes(user.uid),
      (user) => {
        this.users.set(user.uid, user);
        this.uids.set(user.name, user.uid);
        return user;
      },
    );
  }

  /**
   * A record from the store may be newer than the tree, and a mix of the two could allow what neither
   * state did. So the cache catches up before it keeps one, and reads again if the record changed.
   */
  private async load<R>(
    read: () => Promise<R | undefined>,
    touches: (change: Change, row: R) => boolean,
    keep: (row: R) => R | undefined,
    kept = true,
  ): Promise<R | undefined> {
    this.misses++;
    for (;;) {
      const seen: Change[] = [];
      this.loads.add(seen);
      try {
        const row = await read();
        if (!row) return undefined;
        await this.catchUp();
        if (this.loads.has(seen) && !seen.some((change) => touches(change, row)))
          return keep(kept ? compact(row) : row);
      } finally {
        this.loads.delete(seen);
      }
    }
  }
}

/** What JSON.parse makes takes less room than what a driver does, and has one shape for the compiler. */
const compact = <R>(row: R): R => JSON.parse(JSON.stringify(row)) as R;
