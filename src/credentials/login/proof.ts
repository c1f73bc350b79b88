import type { FailedLogins } from '../../directory/audit/failed-logins.js';
import { ServiceError } from '../../model/errors.js';
import type { Origin } from '../../model/origin.js';
import type { Grant, LoginWay, Token, User } from '../../model/records.js';
import { keepsFactors } from '../../policy/factors.js';
import type { Transaction } from '../../store/transaction.js';
import type { SecondFactor } from '../factors/second-factor.js';

/** The first step of a login: one of several ways proves who someone is. `Issuer` takes the second. */

/** What someone offers as proof. */
export type Claim =
  | { kind: 'pair'; name: string; password: string; otp?: string }
  | { kind: 'passkey'; assertion: string }
  | { kind: 'handover'; code: string; verifier: string }
  | { kind: 'workload'; jwt: string }
  | { kind: 'secret'; secret: string }
  | { kind: 'certificate'; fingerprint256: string; valid_to: string };

export interface Identity {
  user: User;
  /** The key that was used, and which of its secrets: 1 is the one before a rotation. */
  key?: { token: Token; position: number };
  certificate?: string;
  way?: LoginWay;
  source?: string;
  /** What the sources file allows a workload, and what its platform calls it. */
  workload?: { scope: Grant[]; lifetime: number; desc: string };
}

/** A proof was checked outside the transaction, so it is confirmed inside: the user may have changed. */
export interface Proof {
  username: string;
  /** Set if it rests on this user's own password, which a second factor must back. */
  passwordOf?: User;
  confirm(tx: Transaction): Promise<Identity | undefined>;
}

/**
 * One way to log in. It returns nothing for a claim that is not its own, so that the next way is asked. It
 * refuses a wrong one with `loginFailed`, whose words are the same whatever was wrong.
 */
export type Way = (claim: Claim, origin: Origin) => Promise<Proof | undefined>;

/** Asks each of the ways in turn, and after a password for the second factor. */
export class Prover {
  constructor(
    private readonly ways: Way[],
    private readonly failedLogins: FailedLogins,
    private readonly secondFactor: SecondFactor,
  ) {}

  async prove(claim: Claim, origin: Origin): Promise<Proof> {
    for (const way of this.ways) {
      const proof = await way(claim, origin);
      if (proof?.passwordOf)
        return this.backed(proof, proof.passwordOf, (claim.kind === 'pair' && claim.otp) || '', origin);
      if (proof) return proof;
    }
    throw loginFailed(this.failedLogins, origin);
  }

  private async backed(proof: Proof, user: User, otp: string, origin: Origin): Promise<Proof> {
    const coded = await this.secondFactor.demand(user, otp, origin);
    return {
      username: proof.username,
      async confirm(tx) {
        const identity = await proof.confirm(tx);
        if (!identity || !keepsFactors(user, identity.user)) return undefined;
        return coded ? { ...identity, way: 'code' } : identity;
      },
    };
  }
}

export function loginFailed(failedLogins: FailedLogins, origin: Origin, user?: User): ServiceError {
  failedLogins.note(origin, user);
  return wrongLogin();
}

export const wrongLogin = (): ServiceError =>
  new ServiceError('LOGIN_FAILED', 'The name, password, key or certificate is wrong.');
