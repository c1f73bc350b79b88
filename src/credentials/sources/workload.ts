import { decodeJwt } from 'jose';
import type { WorkloadConfig } from './config.js';
import { TrustedIssuer, type Verified } from './issuer.js';

/** A platform whose jobs or pods prove who they are by its JWTs. */
export class WorkloadSource {
  readonly issuer: TrustedIssuer;

  constructor(readonly config: WorkloadConfig) {
    this.issuer = new TrustedIssuer(config);
  }

  /** Whether a JWT says that it is from here. Nothing is verified yet. */
  issued(jwt: string): boolean {
    try {
      return decodeJwt(jwt).iss === this.config.issuer;
    } catch {
      return false;
    }
  }

  verify(jwt: string): Promise<Verified> {
    return this.issuer.verify(jwt, this.config.audience);
  }
}
