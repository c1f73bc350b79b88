import type { Hasher } from '../credentials/passwords/hasher.js';
import type { Author } from '../directory/author.js';
import { ServiceError } from '../model/errors.js';
import type { World } from '../policy/world.js';
import type { Store } from '../store/store.js';
import type { Transaction } from '../store/transaction.js';
import type { Chosen } from './table/columns.js';

/** What the files of one import share. */
export interface Importer {
  store: Store;
  author: Author;
  hasher: Hasher;
  columns?: Chosen;
  /** SIS names that stand for two different users, so that it is not known whose their tokens are. */
  disputedNames: Set<string>;
}

/** What became of a record: one of the two usual fates, added with a warning, or why it was left out on purpose. */
export type Outcome = 'added' | 'unchanged' | { added: string } | { leftOut: string; quietly?: boolean };

/** One record of a file. */
export interface Entry {
  line: number;
  /** What it is, for the summary: `users`, `tokens` and so on. None for a part of the file's frame. */
  kind?: string;
  /** What `write` will look up, so that many entries can share a query. It may throw as `write` would. */
  reads?(world: World): { nameKey: string; emailKey: string; mark: string };
  /** Slow work that must not hold up other writers. It runs only for a record that will be added. */
  prepare?(): Promise<void>;
  /** Writes the record, or throws a ServiceError that says why it is bad. It runs first in a rehearsal. */
  write(tx: Transaction, rehearsal: boolean): Promise<Outcome>;
}

/** A file whose format is known. Its entries are read twice, to rehearse and to write. */
export interface Source {
  path: string;
  format: 'export' | 'users' | 'tokens' | 'empty';
  notices: string[];
  /** Its entries write the same in a rehearsal as in earnest, and no token. */
  repeatable?: boolean;
  entries(): AsyncIterable<Entry> | Iterable<Entry>;
}

export const badRecord = (cause: string): ServiceError => new ServiceError('INVALID_FIELD', `${cause}.`);

export const badEntry = (line: number, cause: string): Entry => ({
  line,
  write: () => Promise.reject(badRecord(cause)),
});
