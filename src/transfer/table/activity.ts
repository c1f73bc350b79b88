import { invalid, quote } from '../../model/errors.js';
import { toBoolean, toTime } from '../../model/parsers.js';
import { plain } from './plain.js';

/** Reads the columns that say whether an account is active. What is not understood never counts as active. */

/** `active` and `disabled` hold a yes or no, `status` a word, `ended` a date, and `flags` Active Directory's bits. */
export type Sense = 'active' | 'disabled' | 'status' | 'ended' | 'flags';

const words = (text: string): Set<string> => new Set(text.split(' '));

const ACTIVE = words(
  'active enabled enable activated allowed current employed unlocked unblocked canlogin cansignin aktiv aktiviert actif activo',
);
const INACTIVE = words(
  'inactive notactive disabled disable suspended locked lockedout lock blocked block blockcredential blocksignin deactivated deprovisioned deleted removed archived terminated banned left expired former offboarded retired resigned inaktiv deaktiviert gesperrt inactif inactivo',
);
/** Okta's words for an account that is in use, and for one that is not yet. */
const ACTIVE_STATES = words('provisioned recovery passwordexpired passwordreset');
const WAITING_STATES = words('staged pending invited');
const YES = words('y t ja j wahr oui vrai si verdadero sim vero waar');
const NO = words('n f nein falsch non faux falso nao nee onwaar');

const ENDINGS = words('termination deletion deactivation leaving leave exit end expiration expiry');

const ACCOUNT_DISABLED_BIT = 2;
/** Windows counts tenths of a microsecond from 1601. */
const fromFileTime = (text: string): number => Number(text) / 10_000 - 11_644_473_600_000;

/** `heading` is plain: in lower case, with only letters and digits. */
export function senseOf(heading: string): Sense | undefined {
  if (heading === 'useraccountcontrol') return 'flags';
  if (['accountexpires', 'dateleft', 'lastday'].includes(heading)) return 'ended';
  for (const word of [
    heading,
    heading
      .replace(/^(is|has|ns|account|acct|user|login|signin|employee|employment|worker|member|staff)+/, '')
      .replace(/(account|user|flag|yn|yesno)$/, ''),
  ]) {
    if (ACTIVE.has(word)) return 'active';
    if (INACTIVE.has(word)) return 'disabled';
    if (['status', 'state', 'activestatus'].includes(word)) return 'status';
    const [, what = ''] = /^(.+?)(?:at|on|date|datetime|time)$/.exec(word) ?? [];
    if (INACTIVE.has(what) || ENDINGS.has(what)) return 'ended';
  }
  return undefined;
}

/** Nothing if the value is no word for the state of an account. */
export function statusSaysDisabled(value: string): boolean | undefined {
  const word = plain(value);
  if (ACTIVE.has(word) || ACTIVE_STATES.has(word)) return false;
  return INACTIVE.has(word) || WAITING_STATES.has(word) ? true : undefined;
}

export function saysDisabled(heading: string, sense: Sense, value: string): boolean {
  const disabled = read(sense, value);
  if (disabled !== undefined) return disabled;
  const expected =
    {
      status: 'a word such as active or suspended',
      ended: 'empty, or a date such as 2030-01-31',
      flags: 'a number',
    }[sense as string] ?? 'yes or no';
  throw invalid(quote(heading), `must be ${expected}, not ${quote(value)}`);
}

function read(sense: Sense, value: string): boolean | undefined {
  if (sense === 'flags')
    return /^\d{1,10}$/.test(value) ? (Number(value) & ACCOUNT_DISABLED_BIT) !== 0 : undefined;
  if (sense === 'status') return statusSaysDisabled(value);
  if (sense !== 'active' && /^(null)?$/i.test(value)) return false;
  if (sense === 'ended') {
    if (/^(0|never)$/i.test(value)) return false;
    const day = /^\d{17,19}$/.test(value) ? fromFileTime(value) : toTime(value.slice(0, 10));
    return day === undefined ? undefined : day <= Date.now();
  }
  // Under "Active" a cross may be a tick or its opposite.
  if (sense === 'disabled' && /^x$/i.test(value)) return true;
  // Only letters may be dropped from a word: `-1` is no `1`.
  const word = /^[\p{L}\p{M}]+$/u.test(value) ? plain(value) : value;
  const yes = toBoolean(word) ?? (YES.has(word) ? true : NO.has(word) ? false : undefined);
  return yes === undefined ? statusSaysDisabled(value) : yes === (sense === 'disabled');
}
