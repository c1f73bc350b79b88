import { isDeepStrictEqual } from 'node:util';
import { nanoid } from 'nanoid';
import type { Change, Counters, Head, TableName, Token, User } from '../model/records.js';
import { Endings } from '../policy/endings.js';
import { type Overview, settled } from '../policy/tree.js';
import type { Commit, Reader, Write } from './backend.js';
import { withEntry } from './change-log.js';
import type { Directory } from './directory.js';
import { DraftTable, type Step } from './draft-table.js';

/** MongoDB takes no record past 16 MB, and every instance reads each entry. */
const MOST_BYTES_LISTED = 1024 * 1024;

type Drafted = Exclude<TableName, 'changes' | 'slots'>;

/** One change to the store. No other writer runs while it does, so what it has read stays true. */
export class Transaction implements Directory {
  /** Every write so far, in order. */
  readonly steps: Step[] = [];
  private indexedEndings: { writes: number; endings: Endings } | undefined;
  readonly users: DraftTable<'users'>;
  readonly groups: DraftTable<'groups'>;
  readonly imported: DraftTable<'imported'>;
  readonly retired: DraftTable<'retired'>;
  readonly roles: DraftTable<'roles'>;
  readonly tokens: DraftTable<'tokens'>;
  readonly endings: DraftTable<'endings'>;
  readonly events: DraftTable<'events'>;
  readonly notes: DraftTable<'notes'>;
  readonly world: Overview;
  readonly now = Date.now();
  counters: Counters;
  /** Set when nothing that a decision reads has changed, so that caches are left alone. */
  keepCaches = false;
  /** Set to have a large deletion written out in full, and not left to an ending. */
  inFull = false;
  /** `possible` if tokens are also written without a turn, and `seen` once such a write has undone this turn's first try. */
  rivals: 'none' | 'possible' | 'seen' = 'none';

  constructor(
    reader: Reader,
    readonly head: Head,
    stored: Overview,
  ) {
    this.users = new DraftTable('users', reader, this.steps);
    this.groups = new DraftTable('groups', reader, this.steps);
    this.imported = new DraftTable('imported', reader, this.steps);
    this.retired = new DraftTable('retired', reader, this.steps);
    this.roles = new DraftTable('roles', reader, this.steps);
    this.tokens = new DraftTable('tokens', reader, this.steps);
    this.endings = new DraftTable('endings', reader, this.steps);
    this.events = new DraftTable('events', reader, this.steps);
    this.notes = new DraftTable('notes', reader, this.steps);
    this.counters = { ...head.counters };
    const [groups, roles] = [this.groups.edits, this.roles.edits];
    this.world = {
      group: (name) => (groups.has(name) ? groups.get(name)?.after : stored.group(name)),
      role: (name) => (roles.has(name) ? roles.get(name)?.after : stored.role(name)),
      now: () => this.now,
      childrenOf: (name) => [
        ...[...stored.childrenOf(name)].filter((child) => !groups.has(child)),
        ...this.groups.edited('parent', name).map((child) => child.name),
      ],
      doomed: (name) => (groups.has(name) ? undefined : stored.doomed(name)),
      standing: (token) => {
        const left = stored.standing(token);
        return left && this.ownEndings().standing(left);
      },
    };
  }

  async tokenByHash(hash: string): Promise<Token | undefined> {
    const token = await this.tokens.findOne('hash', hash);
    return token && this.world.standing(token);
  }

  async userByUid(uid: number): Promise<User | undefined> {
    return settled(this.world, await this.users.findOne('uid', uid));
  }

  async usersByUid(uids: number[]): Promise<User[]> {
    if (uids.length > 1) await this.users.preload('uid', uids);
    return (await Promise.all(uids.map((uid) => this.userByUid(uid)))).filter((user) => user !== undefined);
  }

  sponsorByUid(uid: number): Promise<User | undefined> {
    return this.userByUid(uid);
  }

  async userByName(name: string): Promise<User | undefined> {
    const key = name.toLowerCase();
    const user = await (this.users.hasPreloaded('nameKey', key)
      ? this.users.findOne('nameKey', key)
      : this.users.get(name));
    return user?.name === name ? settled(this.world, user) : undefined;
  }

  /** How many records it has written. */
  get size(): number {
    return this.drafts.reduce((sum, { edits }) => sum + edits.size, 0);
  }

  /** How many times it has written one. */
  get writes(): number {
    return this.steps.length;
  }

  /** Whether it begins the deletion of a group. Only the cache hides such a group, so nothing may follow in this commit. */
  get hidesGroups(): boolean {
    return [...this.endings.edits.values()].some(({ before, after }) => !before && after?.by === 'group');
  }

  /** Returns a function that takes back everything written from now on. */
  savepoint(): () => void {
    const [length, counters] = [this.steps.length, { ...this.counters }];
    return () => {
      for (const step of this.steps.splice(length).reverse()) this.draftOf(step).undo(step);
      this.counters = counters;
    };
  }

  /** Makes the writes of another transaction again. They must have been made on what this one sees. */
  redo(steps: Step[]): void {
    for (const step of steps) this.draftOf(step).redo(step);
  }

  get drafts(): Transaction[Drafted][] {
    return [
      this.tokens,
      this.users,
      this.groups,
      this.roles,
      this.retired,
      this.imported,
      this.endings,
      this.events,
      this.notes,
    ];
  }

  /** The head with the counters and sizes that the writes so far leave. */
  headSoFar(): Head {
    const sizes = { ...this.head.sizes };
    for (const { name, edits } of this.drafts) {
      // These are written without a turn too, so the head cannot count them.
      if (name === 'tokens' || name === 'notes') continue;
      for (const { before, after } of edits.values())
        sizes[name] = (sizes[name] ?? 0) + Number(!!after) - Number(!!before);
    }
    return { ...this.head, counters: this.counters, sizes };
  }

  /** Takes over the writes of a transaction that began where this one stands. */
  absorb(later: Transaction): void {
    for (const draft of later.drafts) (this[draft.name] as DraftTable<TableName>).absorb(draft.edits);
    this.counters = later.counters;
    this.keepCaches &&= later.keepCaches;
  }

  /** What the back end must apply and what caches must learn, or nothing if nothing was written. */
  finish(): (Commit & { change: Change }) | undefined {
    const byOp: Record<Write['op'], Write[]> = { remove: [], replace: [], insert: [] };
    for (const { name: table, edits } of this.drafts) {
      for (const [key, { before, after }] of edits) {
        if (after && before) byOp.replace.push({ op: 'replace', table, key, row: after });
        else if (after) byOp.insert.push({ op: 'insert', table, key, row: after });
        else if (before) byOp.remove.push({ op: 'remove', table, key });
      }
    }
    const writes = [...byOp.remove, ...byOp.replace, ...byOp.insert];
    // A user who is made and removed leaves no write, but has used up a uid.
    if (writes.length === 0 && isDeepStrictEqual(this.counters, this.head.counters)) return undefined;

    const change = this.toChange();
    const logged = withEntry(this.headSoFar(), change);
    return { head: logged.head, writes: [...writes, ...logged.writes], change };
  }

  private draftOf({ table }: Step): DraftTable<TableName> {
    return this[table as Drafted];
  }

  private ownEndings(): Endings {
    const { edits } = this.endings;
    if (this.indexedEndings?.writes !== (edits.size && this.writes)) {
      const endings = new Endings();
      for (const { after } of edits.values()) if (after) endings.add(after);
      this.indexedEndings = { writes: edits.size && this.writes, endings };
    }
    return this.indexedEndings.endings;
  }

  private toChange(): Change {
    const listing = (listed: <E>(edits: Map<unknown, E>) => E[]) => {
      const [groups, roles, endings] = [
        listed(this.groups.edits),
        listed(this.roles.edits),
        listed(this.endings.edits),
      ];
      const tokens = listed(this.tokens.edits).flatMap(({ before }) => before ?? []);
      const ended = listed(this.notes.edits).flatMap(({ before }) => (before?.endedId ? before : []));
      return {
        // Caches remember nothing about what is missing, so a new user or token needs no entry.
        uids: listed(this.users.edits).flatMap(({ before }) => before?.uid ?? []),
        tokenHashes: [...tokens.flatMap(({ hashes }) => hashes), ...ended.map(({ endedHash }) => endedHash)],
        tokenIds: [...tokens.map(({ id }) => id), ...ended.map(({ endedId }) => endedId)],
        rehomed: listed(this.users.edits).some(
          ({ before, after }) => (before?.parentGroup ?? '') !== (after?.parentGroup ?? ''),
        ),
        groups: groups.flatMap(({ after }) => after ?? []),
        roles: roles.flatMap(({ after }) => after ?? []),
        endings: endings.flatMap(({ after }) => after ?? []),
        removedGroups: groups.flatMap(({ before, after }) => (before && !after ? before.name : [])),
        removedRoles: roles.flatMap(({ before, after }) => (before && !after ? before.name : [])),
        removedEndings: endings.flatMap(({ before, after }) => (before && !after ? before.id : [])),
      };
    };
    const changed = listing((edits) => (this.keepCaches ? [] : [...edits.values()]));
    const everything = Buffer.byteLength(JSON.stringify(changed)) > MOST_BYTES_LISTED;
    const { seq, stamp = '' } = this.head;
    return {
      seq: seq + 1,
      stamp: nanoid(10),
      follows: stamp,
      everything,
      ...(everything ? listing(() => []) : changed),
    };
  }
}
