import { type Reason, ServiceError } from '../model/errors.js';

export const ALLOWED = 'allowed';

export type Verdict = typeof ALLOWED | { reason: Reason; message: string };

export const deny = (reason: Reason, message: string): Verdict => ({ reason, message });

export const allOf = (...verdicts: Verdict[]): Verdict => verdicts.find((v) => v !== ALLOWED) ?? ALLOWED;

export function assertAllowed(verdict: Verdict): void {
  if (verdict !== ALLOWED) throw new ServiceError(verdict.reason, verdict.message);
}
