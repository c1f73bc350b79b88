import { isDeepStrictEqual } from 'node:util';
import { quote, ServiceError } from '../model/errors.js';
import type { Role } from '../model/records.js';
import { liveGrants } from '../policy/grants.js';
import { isExpired } from '../policy/tokens.js';
import { BUILT_IN_ROLES, roleNamed } from '../policy/world.js';
import type { Transaction } from '../store/transaction.js';

/** Writes custom roles. Whether a caller may is decided before. */

const COUNTED = 250;
const shown = (count: number): string => (count < COUNTED ? String(count) : `${COUNTED} or more`);

const distinct = (actions: string[] = []): string[] => [...new Set(actions)];

export async function insertRole(tx: Transaction, fields: Partial<Role>): Promise<Role> {
  if (roleNamed(tx.world, fields.name ?? '')) {
    throw new ServiceError(
      'NAME_TAKEN',
      `name ${quote(fields.name ?? '')} is taken: a role of that name already exists.`,
    );
  }
  return tx.roles.insert({ ...fields, actions: distinct(fields.actions) });
}

export async function saveRole(tx: Transaction, before: Role, fields: Partial<Role>): Promise<Role> {
  const after = {
    ...before,
    ...fields,
    name: before.name,
    actions: distinct(fields.actions ?? before.actions),
  };
  if (isDeepStrictEqual(before, after)) return before;
  assertCustom(before);
  return tx.roles.update(before, after);
}

export async function removeRole(tx: Transaction, role: Role): Promise<Role> {
  assertCustom(role);
  const holding = async (limit?: number) =>
    (await tx.users.find('role', role.name, limit)).filter((user) =>
      liveGrants(tx.world, user).some((grant) => grant.role === role.name),
    ).length;
  const holders = (await holding(COUNTED)) || (await holding());
  const live = async (limit?: number) =>
    (await tx.tokens.find('role', role.name, limit)).filter(
      (token) => !isExpired(token, tx.now) && tx.world.standing(token),
    ).length;
  const tokens = (await live(COUNTED)) || (holders > 0 ? 0 : await live());
  if (holders + tokens > 0) {
    throw new ServiceError(
      'ROLE_IN_USE',
      `Role ${quote(role.name)} is in use (users who hold it: ${shown(holders)}; tokens scoped to it: ${shown(tokens)}).`,
    );
  }
  tx.roles.remove(role);
  return role;
}

function assertCustom({ name }: Role): void {
  if (BUILT_IN_ROLES.has(name)) {
    throw new ServiceError(
      'ROLE_BUILT_IN',
      `Role ${quote(name)} is built in, and cannot be changed or deleted.`,
    );
  }
}
