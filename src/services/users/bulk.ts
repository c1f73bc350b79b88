import { type BatchCreateUsersResponse, User as UserMessage } from '../../../gen/gatehouse/v1/user.js';
import { toFailure } from '../../api/failure.js';
import { type Call, callerOf, type Work } from '../../api/pipeline/call.js';
import { matches } from '../../api/query/filter.js';
import { parseFilter, type Precondition } from '../../api/query/parse-filter.js';
import type { Hasher } from '../../credentials/passwords/hasher.js';
import { betweenSlices, SLICE_RECORDS } from '../../directory/slices.js';
import { invalid, ServiceError } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import type { User } from '../../model/records.js';
import type { Settings } from '../../model/settings.js';
import { mayReadUser } from '../../policy/reading.js';
import { settled } from '../../policy/tree.js';
import { ALLOWED } from '../../policy/verdict.js';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';
import { toUserMessage, USER } from '../messages/user.js';
import { candidateUsers } from './candidates.js';
import { type Patch, UserOperations } from './operations.js';

export interface Dependencies {
  store: Store;
  settings: Settings;
  hasher: Hasher;
}

/** One change to one user. */
export interface Item<R = User> {
  /** What a failure reports back. */
  value: Partial<UserMessage>;
  /** Given when the item writes fields. */
  patch?: Patch;
  run(operations: UserOperations): Promise<R>;
}

/**
 * Runs items in order. An item that fails leaves nothing behind. With `allOrNone` they are one commit, and
 * otherwise as many as it takes to keep no login waiting.
 */
async function runItems<R>(
  { settings, hasher }: Dependencies,
  call: Call,
  items: Item<R>[],
  allOrNone: boolean,
): Promise<(R | ServiceError)[]> {
  const hashes = new Map<Patch, string>();
  let refused = new Map<Item<R>, ServiceError>();
  const run =
    (some: Item<R>[], room: number): Work<(R | ServiceError)[]> =>
    async (tx, caller) => {
      const operations = new UserOperations(tx, caller, settings, hashes);
      const undoAll = tx.savepoint();
      const outcomes: (R | ServiceError)[] = [];
      if (some.length > 1) await preload(tx, some);
      for (const item of some) {
        if (some.length > 1) await call.pause();
        const undo = tx.savepoint();
        outcomes.push(
          refused.get(item) ??
            (await item.run(operations).catch((error: unknown) => (undo(), itemFailure(error)))),
        );
        if (allOrNone) assertFitsOneCommit(outcomes.length + operations.rolesChanged);
        if (tx.size + operations.rolesChanged > room) break;
      }
      if (allOrNone && outcomes.some(failed)) undoAll();
      return outcomes;
    };

  // Hashing is slow, so it happens outside the transaction, and only for items that would succeed.
  if (items.some(({ patch }) => patch?.pw !== undefined)) {
    const rehearsed = await call.rehearse(run(items, Infinity));
    if (allOrNone ? rehearsed.some(failed) : rehearsed.every(failed)) return rehearsed;
    refused = new Map(items.flatMap((item, i) => (failed(rehearsed[i]) ? [[item, rehearsed[i]]] : [])));
    for (const item of items) {
      if (item.patch?.pw !== undefined && !refused.has(item))
        hashes.set(item.patch, await hasher.hash(item.patch.pw, call));
    }
  }
  if (allOrNone) return call.change(run(items, Infinity));

  const slice = (start: number) =>
    call.change(run(items.slice(start, start + SLICE_RECORDS / 2), SLICE_RECORDS));
  const outcomes = await slice(0);
  while (outcomes.length < items.length) {
    await betweenSlices();
    // If the caller's token has ended meanwhile, they are still told what was done.
    outcomes.push(
      ...(await slice(outcomes.length).catch((error: unknown) =>
        items.slice(outcomes.length).map(() => itemFailure(error)),
      )),
    );
  }
  return outcomes;
}

async function preload(tx: Transaction, items: Item<unknown>[]): Promise<void> {
  const keys = (texts: (string | undefined)[]) => texts.flatMap((text) => text?.toLowerCase() ?? []);
  await tx.users.preload('nameKey', keys(items.map(({ value }) => value.name)));
  await tx.users.preload('emailKey', keys(items.map(({ patch }) => patch?.email)));
}

function assertFitsOneCommit(changes: number): void {
  if (changes <= LIMITS.changesAtOnce) return;
  throw new ServiceError(
    'LIMIT_EXCEEDED',
    `all_or_none is limited to ${LIMITS.changesAtOnce} changes, of which each user and each role is one.`,
  );
}

const failed = (outcome: unknown): outcome is ServiceError => outcome instanceof ServiceError;

/** A fault of the store is no fault of one item, and fails the whole call. */
function itemFailure(error: unknown): ServiceError {
  if (failed(error) && !['UNAVAILABLE', 'CANCELLED'].includes(error.status)) return error;
  throw error;
}

export async function runOne<R>(
  dependencies: Dependencies,
  call: Call,
  item: Omit<Item<R>, 'value'>,
): Promise<R> {
  const [outcome] = await runItems(dependencies, call, [{ value: {}, ...item }], true);
  if (failed(outcome)) throw outcome;
  return outcome as R;
}

export async function runBulk(
  dependencies: Dependencies,
  call: Call,
  items: Item[],
  allOrNone: boolean,
): Promise<BatchCreateUsersResponse> {
  const outcomes = await runItems(dependencies, call, items, allOrNone);
  const errors = outcomes.flatMap((outcome, i) =>
    failed(outcome)
      ? {
          err: toFailure(outcome, call.requestId),
          value: UserMessage.create({ ...items[i]?.value, pw: undefined }),
        }
      : [],
  );
  const kept = allOrNone && errors.length > 0 ? [] : outcomes;
  return {
    success: kept.flatMap((outcome) =>
      failed(outcome) ? [] : toUserMessage(dependencies.store.cache.world, outcome),
    ),
    errors,
  };
}

/**
 * The users whom a bulk call's filter matches, among those the caller may read, and a test to repeat
 * inside the transaction for a user who has changed since.
 */
export async function matchUsers(
  { store, settings }: Dependencies,
  call: Call,
  q: string,
): Promise<{ users: UserMessage[]; cas: Precondition }> {
  const filter = parseFilter(USER, q);
  if (!filter) throw invalid('q', 'must not be empty in a bulk update or delete');
  const viewer = { mode: settings.directory, actor: callerOf(call) };
  const users: UserMessage[] = [];
  for await (const stored of candidateUsers(store.tables.users, filter)) {
    await call.pause();
    const user = settled(store.cache.world, stored);
    const message = toUserMessage(store.cache.world, user);
    if (mayReadUser(store.cache.world, viewer, user) !== ALLOWED || !matches(filter, message)) continue;
    if (users.push(message) > LIMITS.bulkItems) {
      throw new ServiceError(
        'LIMIT_EXCEEDED',
        `q matches more than the limit of ${LIMITS.bulkItems} users. Narrow it.`,
      );
    }
  }
  const cas = (current: object) => {
    if (!matches(filter, current)) throw new ServiceError('CAS_MISMATCH', 'The user no longer matches q.');
  };
  return { users, cas };
}
