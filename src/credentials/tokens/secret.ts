import { hash } from 'node:crypto';
import { customAlphabet } from 'nanoid';

const random = customAlphabet('0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz');

/** 32 characters of 62 carry 190 bits. */
export const newSecret = (): string => `gate_${random(32)}`;

export const newTokenId = (): string => `tok_${random(20)}`;

export const newFactorId = (): string => `fac_${random(16)}`;

/** A secret is too long to guess, so a fast hash without salt protects it and still allows a look-up. */
export const hashSecret = (secret: string): string => hash('sha256', secret, 'base64url');
