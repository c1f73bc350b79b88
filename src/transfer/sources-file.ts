import { X509Certificate } from 'node:crypto';
import { dirname, resolve } from 'node:path';
import {
  type IssuerConfig,
  type LdapConfig,
  type OidcConfig,
  plainDn,
  type SourceConfig,
  type WorkloadConfig,
} from '../credentials/sources/config.js';
import { messageOf, quote } from '../model/errors.js';
import { toGrants } from '../model/maps.js';
import { isLoopback } from '../model/network.js';
import * as parse from '../model/parsers.js';
import { type Grant, LOCAL } from '../model/records.js';
import type { Settings } from '../model/settings.js';
import type { ClaimRule } from '../policy/sources.js';
import { isPersonal } from '../policy/world.js';
import { readSecret } from './secret-reference.js';
import { readText } from './text-file.js';
import { YamlNode } from './yaml-node.js';

/** Reads the file that the setting `sources` names. Every complaint has its line and its mend. */

const COMMON = ['name', 'type', 'ca', 'timeout', 'insecure'] as const;
const ISSUER = [...COMMON, 'issuer', 'key_interval'] as const;
const LDAP = [
  ...COMMON,
  ...([
    'url',
    'start_tls',
    'bind_dn',
    'bind_password',
    'bind_as',
    'email_domain',
    'user_base',
    'user_filter',
  ] as const),
  ...(['group_base', 'group_filter', 'attributes', 'sync_interval', 'max_leavers', 'grants'] as const),
] as const;
const OIDC = [
  ...ISSUER,
  'title',
  'client_id',
  'client_secret',
  'scopes',
  'claims',
  'allow',
  'grants',
] as const;
const WORKLOAD = [...ISSUER, 'audience', 'jwks_uri', 'token_ttl', 'accounts'] as const;

const GROUP_CLASSES = ['groupOfNames', 'groupOfUniqueNames', 'groupOfMembers', 'posixGroup', 'group'];

interface Context {
  folder: string;
  env: NodeJS.ProcessEnv;
  settings: Pick<Settings, 'publicUrl'>;
}

/** The fields of one mapping, and how to demand one. */
function entryOf<K extends string>(node: YamlNode, known: readonly K[]) {
  const fields = node.fields(...known);
  const need = (name: K, example: string) => {
    const field = fields[name];
    return field && (!field.isText || field.text())
      ? field
      : node.fail(`has an entry with no ${name}. Add one, such as ${name}: ${example}`);
  };
  return { fields, need };
}

export async function readSources(
  path: string,
  env: NodeJS.ProcessEnv,
  settings: Context['settings'],
): Promise<SourceConfig[]> {
  const root = YamlNode.parse(path, await readText({ path }));
  const listed = root.fields('sources').sources ?? root.fail('has no sources. Begin it with "sources:"');
  const configs: SourceConfig[] = [];
  for (const node of listed.list()) {
    const typeNode = Object.entries(node.map((field) => field)).find(
      ([key]) => key.toLowerCase() === 'type',
    )?.[1];
    const type = (
      typeNode ?? node.fail('has an entry with no type. Add type: ldap, oidc or workload')
    ).parsed((text) => parse.oneOf('ldap', 'oidc', 'workload')(text.toLowerCase()));
    const config = await { ldap: readLdap, oidc: readOidc, workload: readWorkload }[type](node, {
      folder: dirname(path),
      env,
      settings,
    });
    if (configs.some(({ name }) => name === config.name))
      node.fail(`has ${quote(config.name)} twice. Rename one`);
    configs.push(config);
  }
  return configs;
}

async function readCommon(
  node: YamlNode,
  { name, ca, timeout, insecure }: Partial<Record<(typeof COMMON)[number], YamlNode>>,
  { folder }: Context,
) {
  const text = name?.text() || node.fail('has an entry with no name. Add one, such as name: corp');
  if (!/^[a-z][a-z0-9_-]{0,31}$/.test(text) || text === LOCAL)
    name?.fail('must be up to 32 lowercase letters, digits, "_" and "-", and not "local"');
  let pem: string | undefined;
  try {
    pem = ca && (await readText({ path: resolve(folder, ca.text()) }));
    if (pem !== undefined) new X509Certificate(pem);
  } catch (error) {
    ca?.fail(`must be the path of a PEM certificate. ${messageOf(error).replace(/\.$/, '')}`);
  }
  return {
    name: text,
    where: node.where,
    ca: pem,
    timeout: timeout?.parsed(parse.duration(1)) ?? 5000,
    insecure: insecure?.boolean() ?? false,
  };
}

/** `scheme` is the one without TLS. */
function readUrl(node: YamlNode, scheme: 'ldap' | 'http', plainAllowed: boolean): string {
  const text = node.text();
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url?.hostname || ![`${scheme}:`, `${scheme}s:`].includes(url.protocol) || url.username || url.hash)
    return node.fail(
      `must be an address such as ${scheme}s://${scheme === 'ldap' ? 'ldap' : 'login'}.example.org`,
    );
  if (url.protocol === `${scheme}:` && !plainAllowed && !isLoopback(url.hostname))
    node.fail(
      `has no TLS. Use ${scheme}s://, ${scheme === 'ldap' ? 'add start_tls: true, ' : ''}or accept the risk with insecure: true`,
    );
  return scheme === 'ldap' ? `${url.protocol}//${url.host}` : text;
}

function readGrant(group: string, role: string, node: YamlNode): Grant {
  return isPersonal(group)
    ? node.fail('names a personal group. Name an ordinary one, or @all')
    : { group, role };
}

function readGrants(node: YamlNode | undefined, readFrom: (from: YamlNode) => string) {
  return (node?.list() ?? []).map((line) => {
    const { need } = entryOf(line, ['from', 'group', 'role']);
    return {
      where: line.where,
      from: readFrom(need('from', 'ops-team')),
      ...readGrant(need('group', 'ops').text(), need('role', 'user').text(), line),
    };
  });
}

const texts = (node: YamlNode): string[] => node.oneOrMore().map((each) => each.parsed(parse.someText));

function readClaimRule(node: YamlNode): ClaimRule {
  const rule = node.map(texts);
  return Object.keys(rule).length > 0
    ? rule
    : node.fail('must name a claim, or it would match everyone whom the issuer knows');
}

async function readFilter(node: YamlNode | undefined, fallback: string): Promise<string> {
  if (!node) return fallback;
  const filter = node
    .text()
    .trim()
    .replace(/^(?!\().*$/s, '($&)');
  try {
    (await import('ldapts')).FilterParser.parseString(filter.replaceAll('{name}', 'x'));
  } catch {
    node.fail(`is no LDAP filter. Write one such as ${fallback}`);
  }
  return filter;
}

async function readLdap(node: YamlNode, context: Context): Promise<LdapConfig> {
  const { fields, need } = entryOf(node, LDAP);
  const { insecure, ...common } = await readCommon(node, fields, context);
  const startTls = fields.start_tls?.boolean() ?? false;
  const url = readUrl(need('url', 'ldaps://ldap.example.org'), 'ldap', insecure || startTls);
  if (startTls && url.startsWith('ldaps:'))
    fields.start_tls?.fail('is for ldap://. Leave it out with ldaps://');
  const service = (fields.bind_dn ?? fields.bind_password) && {
    dn: need('bind_dn', 'cn=gatehouse,dc=example,dc=org').text(),
    password: await readSecret(need('bind_password', '{ env: LDAP_PASSWORD }'), context.folder, context.env),
  };
  const bindAs = fields.bind_as?.text() ?? '';
  if (fields.bind_as && !(bindAs.includes('{name}') && /[=@\\]/.test(bindAs)))
    fields.bind_as.fail("must be a DN or a principal with {name}, such as '{name}@example.org'");
  const grants = readGrants(fields.grants, (from) =>
    from.text().includes('=')
      ? plainDn(from.text())
      : from.fail("must be a group's whole DN, such as cn=ops,ou=groups,dc=example,dc=org"),
  );
  const bare = bindAs && !service && grants.length === 0 && !fields.user_base;
  const userFilter = await readFilter(fields.user_filter, '(uid={name})');
  if (!userFilter.includes('{name}'))
    fields.user_filter?.fail('must have {name} where the name goes, such as (uid={name})');
  const syncs = !bindAs || service !== undefined;
  const interval =
    fields.sync_interval &&
    (parse.toBoolean(fields.sync_interval.text()) === false
      ? 0
      : fields.sync_interval.parsed(parse.duration(7)));
  if (interval && !syncs) fields.sync_interval?.fail('needs bind_dn and bind_password, to search with');
  const {
    id,
    name,
    email,
    real_name: realName,
  } = fields.attributes?.fields('id', 'name', 'email', 'real_name') ?? {};
  const share =
    fields.max_leavers &&
    (/^(100|\d\d?) ?%$/.exec(fields.max_leavers.text())?.[1] ??
      fields.max_leavers.fail('must be a share such as 25%'));
  return {
    ...{ ...common, type: 'ldap', url, startTls, service, bindAs, userFilter, grants },
    emailDomain: fields.email_domain?.parsed(parse.domain) ?? '',
    userBase: bare ? '' : need('user_base', 'ou=people,dc=example,dc=org').text(),
    groupBase: grants.length === 0 ? '' : need('group_base', 'ou=groups,dc=example,dc=org').text(),
    groupFilter: await readFilter(
      fields.group_filter,
      `(|${GROUP_CLASSES.map((each) => `(objectClass=${each})`).join('')})`,
    ),
    attributes: {
      id: id ? [id.text()] : ['entryUUID', 'objectGUID'],
      name:
        name?.text() ??
        /\(([\w-]+)=\{name\}\)/.exec(userFilter)?.[1] ??
        node.fail('cannot tell from user_filter which attribute is the name. Add attributes: { name: uid }'),
      email: email?.text() ?? 'mail',
      realName: realName ? [realName.text()] : ['displayName', 'cn'],
    },
    syncInterval: interval ?? (syncs ? 5 * 60_000 : 0),
    maxLeavers: Number(share ?? 25) / 100,
  };
}

async function readIssuer(
  node: YamlNode,
  fields: Partial<Record<(typeof ISSUER)[number], YamlNode>>,
  context: Context,
): Promise<IssuerConfig> {
  const common = await readCommon(node, fields, context);
  const issuer =
    fields.issuer ??
    node.fail('has an entry with no issuer. Add one, such as issuer: https://login.example.org');
  if (issuer.text().length > 400) issuer.fail('is limited to 400 characters');
  return {
    ...common,
    issuer: readUrl(issuer, 'http', common.insecure),
    keyInterval: fields.key_interval?.parsed(parse.duration(1)) ?? 10_000,
  };
}

async function readOidc(node: YamlNode, context: Context): Promise<OidcConfig> {
  const { fields, need } = entryOf(node, OIDC);
  const common = await readIssuer(node, fields, context);
  if (!context.settings.publicUrl)
    node.fail(
      'has an oidc entry, which needs the setting public-url: the address to which the provider sends browsers back',
    );
  const {
    name,
    email,
    real_name: realName,
    groups,
  } = fields.claims?.fields('name', 'email', 'real_name', 'groups') ?? {};
  return {
    ...{ ...common, type: 'oidc', title: fields.title?.text() || common.name },
    clientId: need('client_id', 'gatehouse').text(),
    clientSecret:
      fields.client_secret && (await readSecret(fields.client_secret, context.folder, context.env)),
    scopes: [
      ...new Set([
        'openid',
        ...(fields.scopes
          ? texts(fields.scopes).flatMap((each) => each.split(/[ ,]+/))
          : ['profile', 'email']),
      ]),
    ],
    claims: {
      name: name ? [name.text()] : ['preferred_username', 'email'],
      email: email?.text() ?? 'email',
      realName: realName?.text() ?? 'name',
      groups: groups?.text() ?? 'groups',
    },
    allow: fields.allow && readClaimRule(fields.allow),
    grants: readGrants(fields.grants, (from) => from.text()),
  };
}

async function readWorkload(node: YamlNode, context: Context): Promise<WorkloadConfig> {
  const { fields, need } = entryOf(node, WORKLOAD);
  const common = await readIssuer(node, fields, context);
  const accounts = need('accounts', '[{ claims: { sub: build }, user: deploy, scope: { ops: user } }]')
    .list()
    .map((line) => {
      const account = entryOf(line, ['claims', 'user', 'scope']);
      const claims = readClaimRule(account.need('claims', '{ repository: example/app }'));
      if (Object.keys(claims).every((claim) => ['iss', 'aud'].includes(claim)))
        line.fail('has an entry whose claims every job of the issuer has. Add one such as sub');
      const scopeNode = account.need('scope', '{ ops: user }');
      const scope = toGrants(scopeNode.map((role) => role.text())).map(({ group, role }) =>
        readGrant(group, role, scopeNode),
      );
      if (scope.length === 0) scopeNode.fail('must name a group and a role, such as { ops: user }');
      return { where: line.where, claims, scope, user: account.need('user', 'deploy').text() };
    });
  return {
    ...{ ...common, type: 'workload', accounts, audience: need('audience', 'gatehouse').text() },
    jwksUri: fields.jwks_uri ? readUrl(fields.jwks_uri, 'http', common.insecure) : '',
    tokenTtl: fields.token_ttl?.parsed(parse.duration(1)) ?? 15 * 60_000,
  };
}
