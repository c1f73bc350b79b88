import { CommandError } from '../model/errors.js';
import type { Ended, Head, Records, Slot, TableName } from '../model/records.js';
import type { IndexValue, Key } from './tables.js';

/** The version of the stored format. A release that changes the format raises it and adds a migration. */
export const FORMAT = 2;

export const EMPTY_HEAD: Head = {
  format: FORMAT,
  seq: 0,
  counters: { nextUid: 0, firstGid: 0, nextGid: 0, nextEventId: 1 },
  sizes: {},
};

export function assertKnownFormat(format: number): void {
  if (format > FORMAT) {
    throw new CommandError(
      `The store has format ${format}, and this release reads up to format ${FORMAT}. Upgrade Gatehouse.`,
    );
  }
}

export class NoStoreError extends CommandError {
  constructor(location: string) {
    super(`There is no store in ${location}. Name the server's with --store.`);
  }
}

/** Records in the order of their keys; with `anyOf` or `between`, in no particular order. */
export interface Selection {
  where?:
    | { index: string; equals: IndexValue }
    | { index: string; anyOf: IndexValue[] }
    | { index: string; between: [number, number] };
  /** Only keys past this one, in the direction of travel. */
  after?: Key;
  descending?: boolean;
  skip?: number;
  limit?: number;
}

export interface Reader {
  get<T extends TableName>(table: T, key: Key): Promise<Records[T] | undefined>;
  select<T extends TableName>(table: T, selection: Selection): Promise<Records[T][]>;
}

export type Write =
  | { op: 'insert' | 'replace'; table: TableName; key: Key; row: object }
  | { op: 'remove'; table: TableName; key: Key };

export interface Commit {
  head: Head;
  /** Removals, then replacements, then insertions, so that a unique value is free before it is taken. */
  writes: Write[];
}

export interface Latest extends Head {
  /** The tokens that `append` has removed, and that no entry of the log up to this head tells of. */
  unlogged?: Ended[];
}

export interface Opening {
  /** Make a store where there is none. */
  create: boolean;
  /** Tells the operator of something that needs mending. */
  warn: (message: string) => void;
}

/** What a store must do. Its methods throw only ServiceErrors for faults of the database. */
export interface Backend extends Reader {
  /** What an operator should know about this deployment. */
  readonly warning: string | undefined;
  /** Resolves once it is certain that no other server has taken over the writes from the one we read. */
  proveCurrent(): Promise<void>;
  /** Adds the tables and indexes that a store of an earlier format lacks. */
  extend(): Promise<void>;
  /** The latest head, or nothing while a change is only partly visible. */
  head(): Promise<Latest | undefined>;
  /**
   * Runs `plan` while no other writer on any instance does, then applies what it returns, durably and
   * all or nothing. `plan` may run again if its turn is lost. `retrying` is told of each further try for the turn.
   */
  write(
    plan: (reader: Reader, head: Head) => Promise<Commit | undefined>,
    retrying?: () => void,
  ): Promise<void>;
  /**
   * Where the database lets writers run side by side: stores new tokens and notes durably, with no turn. A
   * removal among them makes it all or nothing, and false tells that it was nothing.
   */
  append?(writes: Write[]): Promise<boolean>;
  /** Advances the last use of each token, by its id. No cache hears of it. */
  saveUses(uses: Map<string, number>): Promise<void>;
  /** Stores a slot durably, with no turn, if the one of its key has the stamp `replaced`, or with none if there is none. */
  putSlot(slot: Slot, replaced: string | undefined): Promise<boolean>;
  /** Removes slots that expired by `time`, and tells whether more may be left. */
  purgeSlots(time: number): Promise<boolean>;
  /** Runs `read` on one unchanging state of the store. */
  snapshot<R>(read: (reader: Reader, head: Head) => Promise<R>): Promise<R>;
  close(): Promise<void>;
}

/** How long a writer waits for the writers of other processes. */
export const TURN_TIMEOUT_MS = 10_000;
