import { customAlphabet } from 'nanoid';
import { ServiceError } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import type { Settings } from '../../model/settings.js';

export type PasswordSettings = Pick<
  Settings,
  'minPasswordLength' | 'maxPasswordLength' | 'passwordRules' | 'passphraseLength'
>;

export function assertPasswordSize(field: string, password: string): void {
  if (Buffer.byteLength(password) > LIMITS.passwordBytes) {
    throw new ServiceError('LIMIT_EXCEEDED', `${field} is limited to ${LIMITS.passwordBytes} bytes.`);
  }
}

export function assertGoodPassword(
  settings: PasswordSettings,
  field: string,
  password: string,
  username: string,
): void {
  assertPasswordSize(field, password);
  const broken = brokenRule(settings, password.normalize('NFC'), username);
  if (broken) throw new ServiceError('WEAK_PASSWORD', `${field} ${broken}.`);
}

function brokenRule(settings: PasswordSettings, password: string, username: string): string | undefined {
  const { minPasswordLength, maxPasswordLength, passwordRules, passphraseLength } = settings;
  const { length } = [...password];
  if (length < minPasswordLength) return `must have at least ${minPasswordLength} characters`;
  if (length > maxPasswordLength) return `must have at most ${maxPasswordLength} characters`;
  if (passwordRules === 'length') return undefined;
  if (password.toLowerCase() === username.toLowerCase()) return "must not be the user's name";
  const [third, named] =
    passwordRules === 'symbol' ? [/[^\p{L}\p{N}]/u, 'a symbol'] : [/\P{L}/u, 'a digit or symbol'];
  const mixed = [/\p{Lu}/u, /\p{Ll}/u, third].every((kind) => kind.test(password));
  if (passwordRules !== 'standard' && length < passphraseLength && !mixed) {
    return `must have upper case, lower case and ${named}, or else at least ${passphraseLength} characters`;
  }
  return undefined;
}

/** 28 of these carry 163 bits. None is easily misread, and none needs quoting in a shell. */
export const generatePassword: () => string = customAlphabet(
  'ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz23456789',
  28,
);
