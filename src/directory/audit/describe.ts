import { OPERATOR } from '../../model/origin.js';
import { breathe } from '../../model/pace.js';
import {
  type AuditEvent,
  type Difference,
  type Group,
  type HeldGrant,
  LOCAL,
  type Marks,
  type Role,
  type Token,
  type User,
} from '../../model/records.js';
import { changedGrants } from '../../policy/grants.js';
import type { World } from '../../policy/world.js';
import type { Edit } from '../../store/draft-table.js';
import type { Transaction } from '../../store/transaction.js';

/** Reads a transaction's edits as audit events, so that no handler can forget to record one. */

export type Happening = Pick<AuditEvent, 'action' | 'target' | 'about'> & Partial<AuditEvent>;

/** The fields that the trail may show, by their public names. Nothing else of a record reaches it. */
type View<R> = Record<string, (record: R) => unknown>;

const quotaText = (quotas: Group['quotas']) => quotas.map(({ name, limit }) => `${name}=${limit}`).join(', ');
const timeText = (ms: number) => (ms ? new Date(ms).toISOString() : '');

const MARKS_VIEW: View<Marks> = {
  tags: ({ tags }) => tags.join(', '),
  locked: ({ locked }) => locked,
  immutable: ({ immutable }) => immutable,
};

const USER_VIEW: View<User> = {
  name: (user) => user.name,
  email: (user) => user.email,
  real_name: (user) => user.realName,
  verified: (user) => user.verified,
  super_user: (user) => user.superUser,
  disabled: (user) => user.disabled,
  must_change_password: (user) => user.mustChangePassword,
  parent_group: (user) => user.parentGroup,
  certificates: (user) => user.certificates.join(', '),
  personal_desc: (user) => user.personalDesc,
  personal_quotas: (user) => quotaText(user.personalQuotas),
  source: (user) => user.sourceKey,
  linked: (user) => user.linked,
  factors: ({ factors }) => factors.map(({ kind, id }) => `${kind} ${id}`).join(', '),
  ...MARKS_VIEW,
};

const GROUP_VIEW: View<Group> = {
  parent: (group) => group.parent,
  desc: (group) => group.desc,
  quotas: (group) => quotaText(group.quotas),
};

const GRANT_VIEW: View<HeldGrant> = {
  expire_time: (grant) => timeText(grant.expiresAt),
  source: ({ source }) => (source === LOCAL ? '' : source),
};

const ROLE_VIEW: View<Role> = { actions: (role) => role.actions.join(', '), desc: (role) => role.desc };

const TOKEN_VIEW: View<Token> = {
  kind: (token) => token.kind,
  key_name: (token) => token.keyName,
  desc: (token) => token.desc,
  scope: (token) =>
    token.scopes
      .at(-1)
      ?.grants.map(({ group, role }) => `${group}=${role}`)
      .join(', ') ?? '',
  expire_time: (token) => timeText(token.expiresAt),
  parent_id: (token) => token.parentId,
  way: (token) => token.way,
  source: (token) => token.source,
  ...MARKS_VIEW,
};

export async function describeEdits(tx: Transaction): Promise<Happening[]> {
  const gidsOf = (...names: (string | undefined)[]) =>
    names.flatMap(
      (name = '') =>
        (tx.world.group(name) ?? tx.world.doomed(name) ?? tx.groups.edits.get(name)?.before)?.gid ?? [],
    );
  const happenings: Happening[] = [];
  const endings = [...tx.endings.edits.values()];

  for (const edit of tx.roles.edits.values()) {
    const role = edit.after ?? edit.before;
    if (role) happenings.push({ ...outline('role', ROLE_VIEW, edit), target: role.name, about: [] });
  }
  // A group's deletion is told when its ending begins, and not again when that is done.
  const begun = endings.flatMap(({ before, after }) => (after && !before && !after.precaution ? after : []));
  const hidden = begun.flatMap(({ by, value }) =>
    by === 'group' ? { before: tx.world.group(value), after: undefined } : [],
  );
  for (const edit of [...tx.groups.edits.values(), ...hidden]) {
    const group = edit.after ?? edit.before;
    if (!group || endings.some(({ before }) => before?.by === 'group' && before.value === group.name))
      continue;
    const about = [group.gid, ...gidsOf(edit.before?.parent, edit.after?.parent)];
    happenings.push({ ...outline('group', GROUP_VIEW, edit), target: group.name, about });
  }
  const users = byUid(tx.users.edits.values());
  for (const edit of users.values()) {
    await breathe();
    happenings.push(...describeUser(tx.world, edit, gidsOf));
  }
  for (const { by, uid, target } of begun)
    if (by !== 'group' && !users.has(uid)) happenings.push({ action: 'token.revoke', target, about: [uid] });
  const names = new Map([...users].map(([uid, { before, after }]) => [uid, (after ?? before)?.name]));
  for (const edit of tx.tokens.edits.values()) {
    const token = edit.after ?? edit.before;
    if (!token) continue;
    if (!names.has(token.uid)) {
      const gone = endings.find(({ before }) => before?.uid === token.uid)?.before;
      names.set(token.uid, (await tx.userByUid(token.uid))?.name ?? gone?.target);
    }
    happenings.push({
      ...describeToken(edit),
      target: names.get(token.uid) ?? '',
      tokenId: token.id,
      about: [token.uid],
    });
  }
  return happenings;
}

/** A rename removes one key and adds another, which the uid joins again. */
function byUid(edits: Iterable<Edit<User>>): Map<number, Partial<Edit<User>>> {
  const users = new Map<number, Partial<Edit<User>>>();
  for (const { before, after } of edits) {
    if (before) users.set(before.uid, { ...users.get(before.uid), before });
    if (after) users.set(after.uid, { ...users.get(after.uid), after });
  }
  return users;
}

/** Each role is an event of its own, so that a group's admins see it and nothing else about the user. */
function describeUser(
  world: World,
  edit: Partial<Edit<User>>,
  gidsOf: (name?: string) => number[],
): Happening[] {
  const { before, after } = edit;
  const { name, uid } = (after ?? before) as User;
  const account = outline('user', USER_VIEW, edit);
  if (after && after.pw !== (before?.pw ?? '')) account.changes.push(secretChange('pw'));
  const [had, has] = [before, after].map((user) => user?.recoveryCodes ?? []) as [string[], string[]];
  if (after && String(had) !== String(has))
    account.changes.push({ field: 'recovery_codes', before: String(had.length), after: String(has.length) });
  // That it was set shows in the first role's own event.
  if (before?.managedBySuperUsers && after?.managedBySuperUsers === false)
    account.changes.push({ field: 'managed_by_super_users', before: 'true', after: 'false' });
  if (before && after && before.name !== after.name) account.action = 'user.rename';

  const memberships = changedGrants(world, before?.roles ?? [], after?.roles ?? []).map(
    ({ group, ...grants }) => ({
      action: grants.after ? 'member.set' : 'member.remove',
      target: name,
      group,
      about: [uid, ...gidsOf(group)],
      changes: [
        { field: 'role', before: grants.before?.role ?? '', after: grants.after?.role ?? '' },
        ...outline('', GRANT_VIEW, grants).changes,
      ],
    }),
  );
  if (account.changes.length === 0) return memberships;
  return [{ action: account.action, changes: account.changes, target: name, about: [uid] }, ...memberships];
}

function describeToken(edit: Edit<Token>): Pick<AuditEvent, 'action' | 'changes'> {
  const { before, after } = edit;
  const happening = outline('token', TOKEN_VIEW, edit);
  if (!before && after?.kind === 'temporary' && after.createdBy !== OPERATOR)
    return { ...happening, action: 'login' };
  if (
    before &&
    after &&
    (before.hashes[0] !== after.hashes[0] || before.passwords[0] !== after.passwords[0])
  ) {
    return { action: 'token.rotate', changes: [...happening.changes, secretChange('secret')] };
  }
  return happening;
}

function outline<R>(kind: string, view: View<R>, { before, after }: Partial<Edit<R>>) {
  const changes: Difference[] = [];
  for (const field in view) {
    const read = view[field] as (record: R) => unknown;
    const was = before ? read(before) : '';
    const is = after ? read(after) : '';
    if (was !== is && (was || is)) changes.push({ field, before: String(was), after: String(is) });
  }
  return { action: `${kind}.${before ? (after ? 'update' : 'delete') : 'create'}`, changes };
}

const secretChange = (field: string): Difference => ({ field, before: '', after: '(changed)' });
