import { CommandError, quote } from '../../model/errors.js';
import { type Sense, senseOf } from './activity.js';
import { plain } from './plain.js';

/** Tells what a table's columns hold from their headings, as people and the common directories write them. */

const HEADINGS = {
  name: ['name', 'username', 'user', 'login', 'samaccountname'],
  /** These stand in for a name or an email that has no column or no value. */
  account: ['uid', 'loginname', 'accountname', 'preferredusername'],
  principal: ['userprincipalname', 'upn', 'principalname'],
  email: ['email', 'emailaddress', 'mail'],
  otherEmail: ['primaryemail', 'workemail', 'primarysmtpaddress'],
  realName: ['realname', 'fullname', 'displayname'],
  commonName: ['cn'],
  firstName: ['firstname', 'givenname'],
  lastName: ['lastname', 'surname', 'familyname', 'sn'],
  roles: ['roles', 'role'],
  group: ['group', 'groupname', 'team', 'groups'],
  expires: ['expires', 'expiretime', 'expiresat', 'expiry', 'roleexpires'],
  parentGroup: ['parentgroup'],
  hash: ['passwordhash', 'hash', 'pwhash', 'pw', 'password', 'hashedpassword'],
};

export type Column = keyof typeof HEADINGS;

/** What `--column` can name. */
const CHOICES: Record<string, Column | Sense> = {
  ...{ name: 'name', email: 'email', real_name: 'realName', first_name: 'firstName', last_name: 'lastName' },
  ...{
    roles: 'roles',
    role: 'roles',
    group: 'group',
    expires: 'expires',
    parent_group: 'parentGroup',
    password_hash: 'hash',
  },
  ...{ active: 'active', disabled: 'disabled', status: 'status' },
};

export const isColumn = (meaning: string | undefined): meaning is Column =>
  Object.hasOwn(HEADINGS, meaning ?? '');

/** Two columns that mean one of these leave it open which to believe. Of any other two, the first counts. */
export const SINGLE: Column[] = ['name', 'email', 'realName', 'roles', 'hash', 'expires', 'parentGroup'];

/** The values of `--column`, by plain heading. One heading may have several meanings. */
export type Chosen = [heading: string, meaning: Column | Sense][];

export function toChosen(given: string[]): Chosen {
  return given.map((text) => {
    const [, name = '', heading = ''] = /^([^=]*)=(.+)$/s.exec(text) ?? [];
    const key = Object.keys(CHOICES).find((choice) => plain(choice) === plain(name));
    if (key && plain(heading)) return [plain(heading), CHOICES[key] as Column | Sense];
    throw new CommandError(
      `--column ${quote(text)} must be name=Header, with one of the names ${Object.keys(CHOICES).join(', ')}.`,
    );
  });
}

/** Google adds `[Required]`, Entra `Name [displayName] Required`, and Okta `profile.`. */
function spellingsOf(heading: string): string[] {
  const inBrackets = /\[([a-z]\w*)\]/.exec(heading)?.[1];
  const label = plain(heading.replace(/\[.*?\]|\(.*?\)|^(user|profile)\.|\brequired$/gi, ''));
  // `Block sign in [accountEnabled]` is filled in by its label, which says the opposite of its attribute.
  return senseOf(label) ? [label] : [plain(inBrackets ?? ''), plain(heading), label];
}

/** The meanings of the columns, by position. */
export function meaningsOf(
  headings: string[],
  chosen: Chosen,
): [position: number, meaning: Column | Sense][] {
  const picked = headings.flatMap((heading, i) =>
    chosen
      .filter(([name]) => name === plain(heading))
      .map(([, meaning]): [number, Column | Sense] => [i, meaning]),
  );
  const found = headings.map((heading) => {
    for (const spelling of spellingsOf(heading)) {
      const meaning =
        (Object.keys(HEADINGS) as Column[]).find((column) => HEADINGS[column].includes(spelling)) ??
        senseOf(spelling);
      if (meaning) return meaning;
    }
    return undefined;
  });
  const isBareName = (i: number) => plain(headings[i] ?? '') === 'name';
  const isSam = (i: number) => plain(headings[i] ?? '') === 'samaccountname';
  const hasLogin =
    picked.some(([, meaning]) => meaning === 'name') ||
    found.some((meaning, i) => (meaning === 'name' && !isBareName(i)) || meaning === 'principal');
  const guessed = found.flatMap((first, i): [number, Column | Sense][] => {
    // Beside "Username", "Name" is the person's.
    const meaning = isBareName(i) && hasLogin ? 'commonName' : first;
    if (isSam(i) && found.some((other, at) => other === 'name' && !isBareName(at) && !isSam(at))) return [];
    const taken = picked.some(
      ([at, other]) =>
        (isColumn(other) && other === meaning) || (at === i && !(other === 'name' && meaning === 'email')),
    );
    return meaning && !taken ? [[i, meaning]] : [];
  });
  return [...picked, ...guessed];
}
