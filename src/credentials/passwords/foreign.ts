import { hash as digest, pbkdf2, scrypt, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';
import bcrypt from 'bcrypt';
import { invalid } from '../../model/errors.js';

/** Hashes that an import brings in, as they are stored. Each is replaced by one of ours at its user's next login. */

/** Marks argon2id over SIS's unsalted SHA-256, which is never stored as it came. */
export const SIS_WRAP = '$sis-sha256';
/** Marks bcrypt over the password's SHA-256, as Django has it. */
export const BCRYPT_WRAP = '$django-sha256';

export const hexDigest = (password: string): string => digest('sha256', password, 'hex');

const BCRYPT = /^\$2[aby]\$(\d\d)\$[./A-Za-z0-9]{53}$/;
const ARGON2 =
  /^\$argon2(?:id|i|d)\$(?:v=(?:16|19)\$)?((?:[mtp]=\d{1,9},?){3})\$[A-Za-z0-9+/]{11,128}\$[A-Za-z0-9+/]{16,200}$/;
const PBKDF2 = /^\$pbkdf2-(sha1|sha256|sha512)\$i=(\d{1,9})\$([A-Za-z0-9+/]{1,172})\$([A-Za-z0-9+/]{22,86})$/;
const SCRYPT =
  /^\$scrypt\$ln=(\d\d?),r=(\d{1,3}),p=(\d{1,3})\$([A-Za-z0-9+/]{1,172})\$([A-Za-z0-9+/]{22,86})$/;

const MOST_BYTES = 256 * 1024 * 1024;

/** Nothing if the hash is an argon2 one. These systems hashed the password as it was typed. */
export function verifyForeign(hash: string, password: string): Promise<boolean> | undefined {
  if (hash.startsWith(BCRYPT_WRAP)) return verifyForeign(hash.slice(BCRYPT_WRAP.length), hexDigest(password));
  // PHP writes `2y` for the algorithm that others call `2b`.
  if (hash.startsWith('$2')) return bcrypt.compare(password, hash.replace(/^\$2y/, '$2b'));
  const [salt, key] = hash
    .split('$')
    .slice(-2)
    .map((part) => Buffer.from(part, 'base64')) as [Buffer, Buffer];
  const same = (derived: Buffer) => timingSafeEqual(derived, key);
  const [, algorithm, rounds] = PBKDF2.exec(hash) ?? [];
  if (algorithm) return promisify(pbkdf2)(password, salt, Number(rounds), key.length, algorithm).then(same);
  const [, ln, r, p] = (SCRYPT.exec(hash) ?? []).map(Number);
  if (!ln) return undefined;
  const cost = { N: 2 ** ln, r, p, maxmem: 2 * MOST_BYTES };
  return new Promise<Buffer>((resolve, reject) =>
    scrypt(password, salt, key.length, cost, (error, derived) => (error ? reject(error) : resolve(derived))),
  ).then(same);
}

/** Whether a match shows that this is the very password. bcrypt reads 72 bytes, and most kinds pad with zeros. */
export function provesAllOf(hash: string, password: string): boolean {
  return !password.includes('\0') && !(hash.startsWith('$2') && Buffer.byteLength(password) >= 72);
}

export function argon2Cost(hash: string): { m: number; t: number; p: number } | undefined {
  const parameters = ARGON2.exec(hash)?.[1];
  const read = (name: string) => Number(new RegExp(`${name}=(\\d+)`).exec(parameters ?? '')?.[1]);
  return parameters === undefined ? undefined : { m: read('m'), t: read('t'), p: read('p') };
}

const within = (value: number, least: number, most: number): boolean => value >= least && value <= most;

/** Nothing if it is no hash that we know. */
function isAffordable(hash: string): boolean | undefined {
  const rounds = BCRYPT.exec(hash.replace(BCRYPT_WRAP, ''))?.[1];
  if (rounds) return within(Number(rounds), 4, 15);
  const cost = argon2Cost(hash);
  if (cost)
    return within(cost.t, 1, 16) && within(cost.p, 1, 16) && within(cost.m, 8 * cost.p, MOST_BYTES / 1024);
  const [, algorithm, iterations, , key = ''] = PBKDF2.exec(hash) ?? [];
  // A key that is longer than the digest takes all the rounds again.
  if (algorithm)
    return within(
      Number(iterations) *
        Math.ceil(Buffer.byteLength(key, 'base64') / digest(algorithm, '', 'buffer').length),
      1,
      5e6,
    );
  const [found, ln = 0, r = 0, p = 0] = (SCRYPT.exec(hash) ?? []).map(Number);
  if (found === undefined) return undefined;
  return (
    within(ln, 1, 16 * r - 1) &&
    within(p, 1, 16) &&
    128 * r * 2 ** ln <= MOST_BYTES &&
    128 * r * p * 2 ** ln <= 2 * MOST_BYTES
  );
}

/** The cost is bounded because anyone who knows the user's name can make the server pay it. */
export function assertUsableHash(field: string, hash: string): void {
  const affordable = isAffordable(hash);
  if (affordable === undefined)
    throw invalid(field, 'must be an argon2 or bcrypt hash, or a PBKDF2 or scrypt one, not a password');
  if (affordable) return;
  throw invalid(
    field,
    'has a cost outside the limits: bcrypt 4 to 15; argon2 and scrypt up to 256 MiB; 16 passes and 16 lanes; PBKDF2 up to 5 million rounds',
  );
}
