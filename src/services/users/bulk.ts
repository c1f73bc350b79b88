import { type BatchCreateUsersResponse, User as UserMessage } from '../../../gen/gatehouse/v1/user.js';
import { toHeaderList } from '../../api/header-list.js';
import { type Call, callerOf } from '../../api/pipeline/call.js';
import { matches } from '../../api/query/filter.js';
import { parseFilter, type Precondition } from '../../api/query/parse-filter.js';
import type { Hasher } from '../../credentials/passwords/hasher.js';
import { invalid, ServiceError } from '../../model/errors.js';
import type { User } from '../../model/records.js';
import type { Settings } from '../../model/settings.js';
import { mayReadUser } from '../../policy/reading.js';
import { settled } from '../../policy/tree.js';
import { ALLOWED } from '../../policy/verdict.js';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';
import { assertFewMatches, Bulk, failed, toBulkResponse } from '../bulk.js';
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

async function runItems<R>(
  { settings, hasher }: Dependencies,
  call: Call,
  items: Item<R>[],
  allOrNone: boolean,
): Promise<(R | ServiceError)[]> {
  const hashes = new Map<Patch, string>();
  const newGroups = new Set<string>();
  let refused = new Map<Item<R>, ServiceError>();
  const bulk = new Bulk<Item<R>, R>(call, allOrNone, async (tx, caller, some) => {
    const operations = new UserOperations(tx, caller, settings, hashes);
    if (some.length > 1) await preload(tx, some);
    return {
      run: (item) =>
        refused.has(item) ? Promise.reject(refused.get(item) as ServiceError) : item.run(operations),
      extraChanges: () => operations.rolesChanged,
      finish: () => tx.groups.edits.forEach((_, name) => newGroups.add(String(name))),
    };
  });

  // Hashing is slow, so it happens outside the transaction, and only for items that would succeed.
  if (items.some(({ patch }) => patch?.pw !== undefined)) {
    const rehearsed = await bulk.rehearse(items);
    if (allOrNone ? rehearsed.some(failed) : rehearsed.every(failed)) return rehearsed;
    refused = new Map(items.flatMap((item, i) => (failed(rehearsed[i]) ? [[item, rehearsed[i]]] : [])));
    for (const item of items) {
      if (item.patch?.pw !== undefined && !refused.has(item))
        hashes.set(item.patch, await hasher.hash(item.patch.pw, call));
    }
  }
  newGroups.clear();
  const outcomes = await bulk.commit(items);
  // A mistyped name makes a group too, so the caller is told.
  if (newGroups.size > 0) call.incoming.addHeader('x-gatehouse-created-groups', toHeaderList([...newGroups]));
  return outcomes;
}

async function preload(tx: Transaction, items: Item<unknown>[]): Promise<void> {
  const keys = (texts: (string | undefined)[]) => texts.flatMap((text) => text?.toLowerCase() || []);
  await tx.users.preload('nameKey', keys(items.map(({ value }) => value.name)));
  await tx.users.preload('emailKey', keys(items.map(({ patch }) => patch?.email)));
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
  const show = (user: User) => toUserMessage(dependencies.store.cache.world, user);
  return toBulkResponse(call, outcomes, allOrNone, show, (i) =>
    UserMessage.create({ ...items[i]?.value, pw: undefined }),
  );
}

/** The names of the users whom these `_id`s mean, among those the caller may read. No index has ids. */
export async function namesById(
  { store, settings }: Dependencies,
  call: Call,
  ids: string[],
): Promise<Map<string, string>> {
  const [wanted, names] = [new Set(ids), new Map<string, string>()];
  const viewer = { mode: settings.directory, actor: call.caller };
  for await (const user of wanted.size > 0 ? store.tables.users.scan() : []) {
    await call.pause();
    if (wanted.has(user.id) && mayReadUser(store.cache.world, viewer, user) === ALLOWED)
      names.set(user.id, user.name);
  }
  return names;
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
    assertFewMatches(users.push(message), 'users');
  }
  const cas = (current: object) => {
    if (!matches(filter, current)) throw new ServiceError('CAS_MISMATCH', 'The user no longer matches q.');
  };
  return { users, cas };
}
