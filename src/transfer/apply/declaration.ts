import { dirname } from 'node:path';
import { toFingerprints } from '../../directory/certificates.js';
import { localGrant, sortedGrants, toQuotas } from '../../model/maps.js';
import { TIME_FORM, toTime } from '../../model/parsers.js';
import type { Group, HeldGrant, Role, User } from '../../model/records.js';
import { readSecret } from '../secret-reference.js';
import { readText, type TextFile } from '../text-file.js';
import { YamlNode } from '../yaml-node.js';

/** An entry of the file. A field that the file leaves out is not in `fields`, and stays as it is. */
export interface Declared<R> {
  name: string;
  where: string;
  fields: Partial<R>;
}

export interface DeclaredKey extends Declared<{ desc: string }> {
  scope: Record<string, string>;
  password: string;
}

export interface DeclaredUser extends Declared<User> {
  password: string | undefined;
  /** The outside source that the user of this name is expected to be from, if any. */
  source: string;
  /** Vouches for the user of this name, if they have this uid. It sets nothing. */
  uid: number | undefined;
  keys: DeclaredKey[];
}

/** A section that the file leaves out is `undefined`, and is never pruned. */
export interface Declaration {
  roles?: Declared<Role>[];
  groups?: Declared<Group>[];
  users?: DeclaredUser[];
}

const present = <R extends object>(fields: R): R =>
  Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as R;

const text = (node: YamlNode): string => node.text();

export async function readDeclaration(file: TextFile, env: NodeJS.ProcessEnv): Promise<Declaration> {
  const root = YamlNode.parse(file.path, await readText(file));
  const { roles, groups, users } = root.fields('roles', 'groups', 'users');
  if (!roles && !groups && !users) root.fail('declares no roles, groups or users');
  const secret = (node: YamlNode) => readSecret(node, dirname(file.path), env);
  return {
    roles: roles?.named('actions', 'desc').map(({ name, where, actions, desc }) => ({
      ...{ name, where },
      fields: present({ actions: actions?.list().map(text), desc: desc?.text() }),
    })),
    groups: groups?.named('parent', 'desc', 'quotas').map(({ name, where, parent, desc, quotas }) => ({
      ...{ name, where },
      fields: present({
        parent: parent?.text(),
        desc: desc?.text(),
        quotas: quotas && toQuotas(quotas.map((node) => node.wholeNumber())),
      }),
    })),
    users: users && (await readUsers(users, secret)),
  };
}

async function readUsers(
  section: YamlNode,
  secret: (node: YamlNode) => Promise<string>,
): Promise<DeclaredUser[]> {
  const users: DeclaredUser[] = [];
  const flags = ['super_user', 'verified', 'disabled'] as const;
  for (const user of section.named(
    'email',
    'real_name',
    'roles',
    'parent_group',
    'certificates',
    'password',
    'access_keys',
    'source',
    'uid',
    ...flags,
  )) {
    const keys: DeclaredKey[] = [];
    for (const { name, where, desc, scope, password } of user.access_keys?.named(
      'desc',
      'scope',
      'password',
    ) ?? []) {
      const reference = password ?? (user.access_keys as YamlNode).fail('need a password each');
      keys.push({
        name,
        where,
        fields: present({ desc: desc?.text() }),
        scope: scope?.map(text) ?? {},
        password: await secret(reference),
      });
    }
    const fields = present({
      email: user.email?.text(),
      realName: user.real_name?.text().normalize('NFC'),
      roles: user.roles && readGrants(user.roles),
      parentGroup: user.parent_group?.text(),
      certificates: user.certificates && readCertificates(user.certificates),
      superUser: user.super_user?.boolean(),
      verified: user.verified?.boolean(),
      disabled: user.disabled?.boolean(),
      disabledBySource: user.disabled?.boolean() ? false : undefined,
    });
    users.push({
      name: user.name,
      where: user.where,
      source: user.source?.text() ?? '',
      uid: user.uid?.wholeNumber(),
      fields,
      keys,
      password: user.password && (await secret(user.password)),
    });
  }
  return users;
}

/** For each group a role, or `{role, expires}`, or a list of those. */
function readGrants(node: YamlNode): HeldGrant[] {
  const grants = Object.entries(node.map((held) => held.oneOrMore())).flatMap(([group, items]) =>
    items.map((item) => {
      const { role, expires } = item.isText
        ? { role: item, expires: undefined }
        : item.fields('role', 'expires');
      const expiresAt = expires && (toTime(expires.text()) ?? expires.fail(`must be ${TIME_FORM}`));
      return localGrant({ group, role: (role ?? item.fail('has an entry with no role')).text() }, expiresAt);
    }),
  );
  if (new Set(grants.map(({ group, role }) => `${role} ${group}`)).size < grants.length)
    node.fail('has a role twice in one group');
  return sortedGrants(grants);
}

function readCertificates(node: YamlNode): string[] {
  const given = node.list().map(text);
  try {
    return toFingerprints(given);
  } catch {
    return node.fail('must each be a PEM certificate or its SHA-256 fingerprint');
  }
}
