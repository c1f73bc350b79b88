import type { Token } from '../../model/records.js';
import { assuredScope } from '../../policy/tokens.js';
import type { World } from '../../policy/world.js';

/** The scope as OAuth writes one. A scope that allows nothing is empty; no scope at all is `undefined`. */
export function scopeClaim(world: World, token: Pick<Token, 'scopes'>): string | undefined {
  if (token.scopes.length === 0) return undefined;
  return assuredScope(world, token.scopes)
    .map(({ group, role }) => `${encodeURIComponent(group)}:${role}`)
    .join(' ');
}

export const toSeconds = (ms: number): number => Math.floor(ms / 1000);
