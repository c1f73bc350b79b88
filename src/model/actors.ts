/** The actors of changes that no user made. No user name can have parentheses. */
export const SYSTEM = '(system)';
export const OPERATOR = '(operator)';
