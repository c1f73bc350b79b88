import type { FailedLogins } from '../../directory/audit/failed-logins.js';
import { ServiceError } from '../../model/errors.js';
import type { Origin } from '../../model/origin.js';
import type { Token, User } from '../../model/records.js';
import type { Transaction } from '../../store/transaction.js';

/** The first step of a login: one of several ways proves who someone is. `Issuer` takes the second. */

/** What someone offers as proof. */
export type Claim =
  | { kind: 'pair'; name: string; password: string }
  | { kind: 'secret'; secret: string }
  | { kind: 'certificate'; fingerprint256: string; valid_to: string };

export interface Identity {
  user: User;
  /** The key that was used, and which of its secrets: 1 is the one before a rotation. */
  key?: { token: Token; position: number };
  certificate?: string;
}

/** A proof was checked outside the transaction, so it is confirmed inside: the user may have changed. */
export interface Proof {
  username: string;
  confirm(tx: Transaction): Promise<Identity | undefined>;
}

/**
 * One way to log in. It returns nothing for a claim that is not its own, so that the next way is asked. It
 * refuses a wrong one with `loginFailed`, whose words are the same whatever was wrong.
 */
export type Way = (claim: Claim, origin: Origin) => Promise<Proof | undefined>;

/** Asks each of the ways in turn. */
export class Prover {
  constructor(
    private readonly ways: Way[],
    private readonly failedLogins: FailedLogins,
  ) {}

  async prove(claim: Claim, origin: Origin): Promise<Proof> {
    for (const way of this.ways) {
      const proof = await way(claim, origin);
      if (proof) return proof;
    }
    throw loginFailed(this.failedLogins, origin);
  }
}

export function loginFailed(failedLogins: FailedLogins, origin: Origin, user?: User): ServiceError {
  failedLogins.note(origin, user);
  return new ServiceError('LOGIN_FAILED', 'The name, password, key or certificate is wrong.');
}
