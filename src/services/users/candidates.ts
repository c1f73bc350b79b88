import { type Filter, requiredConditions } from '../../api/query/filter.js';
import { emailKeyOf } from '../../model/email.js';
import type { User } from '../../model/records.js';
import type { Table } from '../../store/table.js';
import type { IndexName, IndexValue } from '../../store/tables.js';

const INDEXED_FIELDS: Record<string, IndexName<'users'>> = {
  name: 'nameKey',
  uid: 'uid',
  email: 'emailKey',
  certificates: 'certificate',
  parent_group: 'parentGroup',
  super_user: 'superUser',
};

/** Every user who might match a filter: those that an index picks out if one applies, else all. */
export async function* candidateUsers(
  users: Table<'users'>,
  filter: Filter | undefined,
): AsyncGenerator<User> {
  const [index, values] = chooseIndex(filter) ?? [undefined, ['']];
  const seen = new Set<number>();
  for (const value of values) {
    for await (const user of users.scan(index, value)) {
      if (seen.has(user.uid)) continue;
      if (values.length > 1) seen.add(user.uid);
      yield user;
    }
  }
}

function chooseIndex(filter: Filter | undefined): [IndexName<'users'>, IndexValue[]] | undefined {
  for (const condition of requiredConditions(filter)) {
    // Only a condition that no missing value meets can use an index.
    if (condition.op !== 'in' || condition.negated !== condition.values.has(null)) continue;
    const [field, group] = condition.path.properties;
    if (field === 'roles' && group !== undefined) return ['group', [group]];
    const index = INDEXED_FIELDS[condition.path.name];
    if (!index || condition.negated) continue;
    const values = [...condition.values] as IndexValue[];
    return [
      index,
      index.endsWith('Key')
        ? values.map((value) =>
            index === 'emailKey' ? emailKeyOf(String(value)) : String(value).toLowerCase(),
          )
        : values,
    ];
  }
  return undefined;
}
