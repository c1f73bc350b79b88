import type { Grant } from '../../model/records.js';
import type { ClaimRule, GrantRule } from '../../policy/sources.js';

/** The sources file, once it has been read and its defaults filled in. docs/sources.md says what each field does. */

interface Common {
  name: string;
  /** Its place in the file. */
  where: string;
  /** PEM authorities, in place of the system's. */
  ca: string | undefined;
  timeout: number;
}

interface Placed {
  where: string;
}

export interface LdapConfig extends Common {
  type: 'ldap';
  url: string;
  startTls: boolean;
  /** The account that searches. Without one or `bindAs`, searches are anonymous. */
  service: { dn: string; password: string } | undefined;
  bindAs: string;
  emailDomain: string;
  userBase: string;
  userFilter: string;
  groupBase: string;
  groupFilter: string;
  attributes: { id: string[]; name: string; email: string; realName: string[] };
  /** 0 for never. */
  syncInterval: number;
  /** The share of its enabled users that one sync may disable. */
  maxLeavers: number;
  /** Each `from` is a DN as `plainDn` has it. */
  grants: (GrantRule & Placed)[];
}

export interface IssuerConfig extends Common {
  issuer: string;
  /** Addresses beyond loopback may be plain HTTP. */
  insecure: boolean;
  /** The least time between two fetches of its keys. */
  keyInterval: number;
}

export interface OidcConfig extends IssuerConfig {
  type: 'oidc';
  title: string;
  clientId: string;
  clientSecret: string | undefined;
  scopes: string[];
  claims: { name: string[]; email: string; realName: string; groups: string };
  allow: ClaimRule | undefined;
  grants: (GrantRule & Placed)[];
}

export interface WorkloadConfig extends IssuerConfig {
  type: 'workload';
  audience: string;
  jwksUri: string;
  tokenTtl: number;
  accounts: ({ claims: ClaimRule; user: string; scope: Grant[] } & Placed)[];
}

export type PeopleConfig = LdapConfig | OidcConfig;
export type SourceConfig = PeopleConfig | WorkloadConfig;

/** Someone as a source describes them. */
export interface Person {
  /** Stays the same through a rename, and is never given to another. */
  id: string;
  name: string;
  email: string;
  realName: string;
  disabled: boolean;
  /** The file's `allow` leaves them out. */
  barred?: boolean;
  /** Nothing if the source did not say, which is not the same as none. */
  groups: string[] | undefined;
}

/** A source that could not be asked. Its message is for the operator, in plain words. */
export class SourceFault extends Error {}

/** A DN as it is compared: in lower case, with no spaces around its parts, and with one way to escape. */
export function plainDn(dn: string): string {
  const unescaped = dn.includes('\\')
    ? dn.replace(/((?:\\[\da-f]{2})+)|\\(.)/gis, (_, hex?: string, char?: string) =>
        (char ?? Buffer.from((hex as string).replaceAll('\\', ''), 'hex').toString()).replace(
          /[,+=\\]/g,
          (special) => `\\${special.charCodeAt(0).toString(16)}`,
        ),
      )
    : dn;
  return unescaped
    .replace(/(?<! ) *([,+=]) *|([,+=]) */g, '$1$2')
    .trim()
    .toLowerCase();
}
