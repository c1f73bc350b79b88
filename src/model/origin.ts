import { OURSELVES, type Waiter } from './fair-share.js';
import type { Agent } from './records.js';

/** The actors of changes that no user made. No user name can have parentheses. */
export const SYSTEM = '(system)';
export const OPERATOR = '(operator)';
export const sourceActor = (source: string): string => `(source ${source})`;
export const isOurs = (actor: string): boolean => actor.startsWith('(');

/** Where a change comes from, for the audit trail. */
export interface Origin extends Waiter {
  method: string;
  requestId: string;
  address(): string;
}

export const localOrigin = (method: string): Origin => ({
  ...OURSELVES,
  method,
  requestId: '',
  address: () => '',
});

export const withoutToken = (actor: string): Agent => ({ actor, actorTokenId: '', actorTokenMaker: '' });
