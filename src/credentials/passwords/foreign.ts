import { hash as digest } from 'node:crypto';
import bcrypt from 'bcrypt';
import { invalid } from '../../model/errors.js';

/** Hashes that an import brings in. Each is replaced by one of ours at its user's next login. */

/** Marks argon2id over SIS's unsalted SHA-256, which is never stored as it came. */
export const SIS_WRAP = '$sis-sha256';

export const sisDigest = (password: string): string => digest('sha256', password, 'hex');

const BCRYPT = /^\$2[aby]\$(\d\d)\$[./A-Za-z0-9]{53}$/;
const ARGON2 =
  /^\$argon2(?:id|i|d)\$(?:v=(?:16|19)\$)?((?:[mtp]=\d{1,9},?){3})\$[A-Za-z0-9+/]{11,128}\$[A-Za-z0-9+/]{16,200}$/;

export const isBcrypt = (hash: string): boolean => hash.startsWith('$2');

/** PHP writes `2y` for the algorithm that others call `2b`. */
export const verifyBcrypt = (hash: string, password: string): Promise<boolean> =>
  bcrypt.compare(password, hash.replace(/^\$2y/, '$2b'));

export function argon2Cost(hash: string): { m: number; t: number; p: number } | undefined {
  const parameters = ARGON2.exec(hash)?.[1];
  const read = (name: string) => Number(new RegExp(`${name}=(\\d+)`).exec(parameters ?? '')?.[1]);
  return parameters === undefined ? undefined : { m: read('m'), t: read('t'), p: read('p') };
}

/** The cost is bounded because anyone who knows the user's name can make the server pay it. */
export function assertUsableHash(field: string, hash: string): void {
  const rounds = BCRYPT.exec(hash)?.[1];
  const cost = argon2Cost(hash);
  if (rounds === undefined && !cost) throw invalid(field, 'must be an argon2 or bcrypt hash, not a password');
  const usable = cost
    ? cost.t >= 1 &&
      cost.t <= 16 &&
      cost.p >= 1 &&
      cost.p <= 16 &&
      cost.m >= 8 * cost.p &&
      cost.m <= 256 * 1024
    : Number(rounds) >= 4 && Number(rounds) <= 15;
  if (!usable)
    throw invalid(
      field,
      'has a cost outside the limits: bcrypt 4 to 15; argon2 up to 256 MiB, 16 passes and 16 lanes',
    );
}
