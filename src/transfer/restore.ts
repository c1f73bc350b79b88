import { isDeepStrictEqual } from 'node:util';
import { record as recordEvent } from '../directory/audit/record.js';
import { assertRolesExist } from '../directory/find-role.js';
import { CommandError, quote } from '../model/errors.js';
import { isObject, tryParse } from '../model/json-text.js';
import { OPERATOR, SYSTEM } from '../model/origin.js';
import type { Counters, Records } from '../model/records.js';
import { liveGrants } from '../policy/grants.js';
import { isExpired } from '../policy/tokens.js';
import { ALL, BUILT_IN_ROLES } from '../policy/world.js';
import { FORMAT } from '../store/backend.js';
import type { DraftTable } from '../store/draft-table.js';
import { fromFormat1 } from '../store/format-1.js';
import type { Store } from '../store/store.js';
import { keyOf } from '../store/tables.js';
import type { Transaction } from '../store/transaction.js';
import { validated } from '../store/validate.js';
import { EXPORTED_TABLES, type ExportedTable, type ExportHeader } from './export.js';
import type { JsonRecord } from './json-records.js';
import { pastOf } from './past.js';
import { badEntry, badRecord, type Entry, type Outcome, type Source } from './source.js';

/**
 * An export fills only an empty store, and only once. Laid over later changes, it would bring back users
 * and tokens that have been removed since. A restore that was cut short is resumed.
 */
type Mode = 'begin' | 'resume' | 'done' | 'compare';

/** The mark of a store that holds only part of an export. */
export const RESTORE_UNFINISHED = 'restore unfinished';

export async function exportSource(
  path: string,
  header: Record<string, unknown>,
  records: () => AsyncIterable<JsonRecord>,
  store: Store,
): Promise<Source> {
  const { id, counters, gatehouse_export: format } = checkedHeader(path, header);
  const past = format === 1 ? await pastOf(records()) : undefined;
  const begun = `restore ${id}`;
  const marked = (key: string) => store.tables.imported.get(key);
  const empty = await store.preview(isUnused);
  const mode: Mode = (await marked(begun))
    ? (await marked(RESTORE_UNFINISHED))
      ? 'resume'
      : 'done'
    : empty
      ? 'begin'
      : 'compare';
  const replacesAdmin = mode === 'begin' && (await store.sized('users').size()) > 0;

  async function begin(tx: Transaction): Promise<void> {
    if (!(await isUnused(tx)))
      throw new CommandError('The store has been put to use meanwhile. Import into an empty one.');
    for (const draft of [tx.users, tx.tokens, tx.endings, tx.events] as DraftTable<ExportedTable>[]) {
      for await (const row of draft.stored.scan()) draft.remove(row);
    }
    tx.counters = { ...counters };
    for (const key of [begun, RESTORE_UNFINISHED]) await tx.imported.insert({ key });
  }

  async function end(tx: Transaction): Promise<void> {
    tx.imported.remove({ key: RESTORE_UNFINISHED, uid: 0, digest: '' });
    await recordEvent(tx, { action: 'restore', actor: OPERATOR, method: 'import', target: '', about: [] });
  }

  async function* entries(): AsyncGenerator<Entry> {
    const frame = (line: number, step: (tx: Transaction) => Promise<void>): Entry => ({
      line,
      write: (tx) => step(tx).then(() => 'added'),
    });
    let [count, ended] = [-1, false];
    for await (const each of records()) {
      const { line } = each;
      const json = 'text' in each ? tryParse(each.text) : undefined;
      if (ended) throw new CommandError(`${path}:${line}: the export goes on after its last line.`);
      if (json?.end === true) {
        if (json.records !== count)
          throw new CommandError(`${path} should have ${Number(json.records)} records, but has ${count}.`);
        ended = true;
        if (mode === 'begin' || mode === 'resume') yield frame(line, end);
      } else if (count++ < 0) {
        if (mode === 'begin') yield frame(line, begin);
      } else if (isObject(json?.record) && EXPORTED_TABLES.includes(json.table as ExportedTable)) {
        const [table, fields] = [json.table as ExportedTable, json.record];
        yield {
          line,
          kind: table,
          write: async (tx, rehearsal) =>
            restoreRecord(tx, table, past ? await fromFormat1(table, fields, past) : fields, mode, rehearsal),
        };
      } else yield badEntry(line, 'problem' in each ? each.problem : 'this is not a record of an export');
    }
    if (!ended) throw new CommandError(`${path} is cut short: it lacks the last line of an export.`);
  }

  const notices = [
    ...(replacesAdmin ? ['the export replaces the admin that this new store made for itself'] : []),
    ...(mode === 'done'
      ? [
          'this export was restored here before, so nothing is written. To restore it anew, use an empty store',
        ]
      : []),
  ];
  return { path, format: 'export', notices, entries };
}

/** A new store, or one whose server has made its first admin and nothing else. */
async function isUnused({ head, users }: Transaction): Promise<boolean> {
  const { counters, sizes } = head;
  if (counters.nextUid > 1 || counters.nextGid > 0 || sizes.roles || sizes.imported) return false;
  return (await users.stored.select({})).every((user) => user.createdBy === SYSTEM);
}

async function restoreRecord(
  tx: Transaction,
  table: ExportedTable,
  fields: object,
  mode: Mode,
  rehearsal: boolean,
): Promise<Outcome> {
  const row = await validated(table, fields);
  if ('hashes' in row && isExpired(row, tx.now)) return { leftOut: 'it has expired', quietly: true };
  const draft = tx[table] as DraftTable<ExportedTable>;
  const key = keyOf(table, row);
  // The events of a new store make way, those that its server adds during the rehearsal too.
  const existing = rehearsal && mode === 'begin' && table === 'events' ? undefined : await draft.get(key);
  const withoutUse = (record: object) => ({ ...record, lastUsedAt: 0 });
  if (existing && isDeepStrictEqual(withoutUse(await validated(table, existing)), withoutUse(row)))
    return 'unchanged';
  // The store itself removes old events, and endings that it has carried out.
  if (mode === 'done' || (mode === 'compare' && (table === 'events' || table === 'endings')))
    return { leftOut: 'the store has moved on', quietly: true };
  if (existing || mode === 'compare') {
    throw badRecord(
      `${table} ${quote(String(key))} differs from the store, and an export is restored only into an empty one`,
    );
  }
  await (CHECKS[table] as ((tx: Transaction, row: object) => Promise<void>) | undefined)?.(tx, row);
  // Nothing refers to an event, so a rehearsal need not hold them all in memory.
  if (!rehearsal || table !== 'events') await draft.insert(row);
  return 'added';
}

function demand(holds: unknown, cause: string): void {
  if (!holds) throw badRecord(cause);
}

/** What the schemas cannot see: that a record fits the others. */
const CHECKS: { [T in ExportedTable]?: (tx: Transaction, row: Records[T]) => Promise<void> } = {
  async roles(_tx, role) {
    demand(!BUILT_IN_ROLES.has(role.name), `role ${quote(role.name)} is built in`);
  },
  async groups(tx, { parent, gid }) {
    demand(!parent || tx.world.group(parent), `its parent ${quote(parent)} is in no earlier record`);
    const inRange = gid >= tx.counters.firstGid && gid < tx.counters.nextGid;
    demand(inRange && !(await tx.groups.findOne('gid', gid)), `gid ${gid} is taken or was never given out`);
  },
  async users(tx, user) {
    assertRolesExist(tx.world, 'roles', liveGrants(tx.world, user));
    for (const group of [...user.roles.map((grant) => grant.group), user.parentGroup].filter(Boolean)) {
      demand(tx.world.group(group) || group === ALL, `group ${quote(group)} is in no earlier record`);
    }
    demand(
      user.nameKey === user.name.toLowerCase() && !(await tx.users.findOne('nameKey', user.nameKey)),
      'its nameKey is wrong or taken',
    );
    demand(
      user.uid < tx.counters.nextUid && !(await tx.userByUid(user.uid)),
      `uid ${user.uid} is taken or was never given out`,
    );
  },
  async tokens(tx, token) {
    demand(await tx.userByUid(token.uid), `its user, uid ${token.uid}, is in no earlier record`);
    for (const hash of token.hashes)
      demand(!(await tx.tokens.findOne('hash', hash)), 'another token has its secret');
  },
  async events(tx, { id }) {
    demand(id < tx.counters.nextEventId, `event id ${id} was never given out`);
  },
};

function checkedHeader(path: string, header: Record<string, unknown>): ExportHeader {
  const { gatehouse_export: format, id, counters } = header;
  if (typeof format === 'number' && format > FORMAT) {
    throw new CommandError(
      `${path} is an export of format ${format}, and this release reads up to format ${FORMAT}. Upgrade Gatehouse.`,
    );
  }
  const names: (keyof Counters)[] = ['nextUid', 'firstGid', 'nextGid', 'nextEventId'];
  const whole = isObject(counters) && names.every((name) => Number.isSafeInteger(counters[name]));
  if (!Number.isInteger(format) || (format as number) < 1 || typeof id !== 'string' || !whole)
    throw new CommandError(`${path}:1: the export's header is damaged.`);
  return header as object as ExportHeader;
}
