/** The actors of changes that no user made. No user name can have parentheses. */
export const SYSTEM = '(system)';
export const OPERATOR = '(operator)';

/** Where a change comes from, for the audit trail. */
export interface Origin {
  method: string;
  requestId: string;
  address(): string;
}

export const localOrigin = (method: string): Origin => ({ method, requestId: '', address: () => '' });
