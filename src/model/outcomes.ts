/** Where the ways of signing in count what happened, for the metrics. */
export interface Outcomes {
  factor(kind: 'totp' | 'recovery_code' | 'passkey', right: boolean): void;
  signIn(source: string, result: 'ok' | 'refused' | 'unavailable'): void;
  sync(source: string, result: 'ok' | 'refused' | 'failed'): void;
}
