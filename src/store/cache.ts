import { LRUCache } from 'lru-cache';
import type { Change, Ended, Position, Records, TableName, Token, User } from '../model/records.js';
import { settled, Tree } from '../policy/tree.js';
import type { Reader, Selection } from './backend.js';
import type { Directory } from './directory.js';
import type { Tables } from './table.js';
import { type IndexValue, BY_KEY, type Key } from './tables.js';

const FEW_USERS = 8;

/** What a cache has learnt. After a reset that is `everything`. */
export type News = Partial<Change>;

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
  /** The tokens that have ended with no entry in the log yet. */
  unlogged: Ended[] = [];
  /** Each is told of every change once the cache has it. */
  readonly listeners = new Set<(news: News) => void>();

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
        (news) => news.tokenHashes?.includes(hash),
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
        (news) => uids.some((uid) => news.uids?.includes(uid)),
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
    const user = this.counted(this.named(name)) ?? (await this.loadUser(() => this.tables.users.get(name)));
    return settled(this.world, user);
  }

  /** Takes in the next entry of the change log. One that it has seen is ignored. */
  apply(change: Change): void {
    if (change.seq !== this.seq + 1 || change.follows !== this.position.stamp || change.everything) return;
    for (const uid of change.uids) this.users.delete(uid);
    for (const hash of change.tokenHashes) this.tokens.delete(hash);
    this.world.apply(change);
    this.position = { seq: change.seq, stamp: change.stamp };
    this.tell(change);
  }

  /** Drops tokens ahead of the log. */
  forget(ended: Ended[]): void {
    const tokenHashes = ended.map(({ endedHash }) => endedHash);
    for (const hash of tokenHashes) this.tokens.delete(hash);
    if (tokenHashes.length > 0) this.tell({ tokenHashes });
  }

  /** Runs `work` with a list that takes in all news until it is done. */
  async attending<R>(work: (seen: News[]) => Promise<R>): Promise<R> {
    const seen: News[] = [];
    const listener = (news: News) => void seen.push(news);
    this.listeners.add(listener);
    try {
      return await work(seen);
    } finally {
      this.listeners.delete(listener);
    }
  }

  /** Takes users, and if asked tokens, from memory, and all else from `stored`. Tokens there lack their last use. */
  before(stored: Reader, withTokens: boolean): Reader {
    const held = (table: TableName, index: string, value: IndexValue): object | undefined => {
      if (table === 'tokens')
        return withTokens && index === 'hash' ? this.tokens.get(value as string) : undefined;
      if (table !== 'users') return undefined;
      return index === 'uid'
        ? this.users.get(value as number)
        : index === BY_KEY
          ? this.named(value as string)
          : undefined;
    };
    return {
      get: async <T extends TableName>(table: T, key: Key) =>
        (held(table, BY_KEY, key) as Records[T] | undefined) ?? stored.get(table, key),
      select: async <T extends TableName>(table: T, selection: Selection) => {
        const { where, skip, after } = selection;
        const row =
          where &&
          'equals' in where &&
          !skip &&
          after === undefined &&
          held(table, where.index, where.equals);
        return row ? [row as Records[T]] : stored.select(table, selection);
      },
    };
  }

  reset(tree: Tree, { seq, stamp = '' }: Position): void {
    this.tokens.clear();
    this.users.clear();
    this.gone.clear();
    this.world = tree;
    this.position = { seq, stamp };
    this.tell({ everything: true });
  }

  private tell(news: News): void {
    for (const listener of this.listeners) listener(news);
  }

  private named(name: string): User | undefined {
    const user = this.users.get(this.uids.get(name) ?? -1);
    return user?.name === name ? user : undefined;
  }

  private counted<R>(row: R | undefined): R | undefined {
    if (row) this.hits++;
    return row;
  }

  private loadUser(read: () => Promise<User | undefined>): Promise<User | undefined> {
    return this.load(
      read,
      (news, user) => news.uids?.includes(user.uid),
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
    touches: (news: News, row: R) => boolean | undefined,
    keep: (row: R) => R | undefined,
    kept = true,
  ): Promise<R | undefined> {
    this.misses++;
    return this.attending(async (seen) => {
      for (; ; seen.length = 0) {
        const row = await read();
        if (!row) return undefined;
        await this.catchUp();
        if (!seen.some((news) => news.everything || touches(news, row)))
          return keep(kept ? compact(row) : row);
      }
    });
  }
}

/** What JSON.parse makes takes less room than what a driver does, and has one shape for the compiler. */
const compact = <R>(row: R): R => JSON.parse(JSON.stringify(row)) as R;
