import { customAlphabet } from 'nanoid';
import { hashSecret } from '../tokens/secret.js';

const COUNT = 10;
/** Crockford's base 32, which has no letters that are taken for digits. Four parts carry 80 bits. */
const part = customAlphabet('0123456789abcdefghjkmnpqrstvwxyz', 4);

/** A code as it is compared, however it was spaced or cased. */
export const plainCode = (code: string): string => code.slice(0, 64).replace(/[\s-]/g, '').toLowerCase();

/** Like a token's secret, it is too long to guess from a fast hash. */
export const recoveryHash = (code: string): string => hashSecret(plainCode(code));

export const newRecoveryCodes = (): string[] =>
  Array.from({ length: COUNT }, () => [part(), part(), part(), part()].join('-'));
