import type { FailedLogins } from '../../directory/audit/failed-logins.js';
import { plainFingerprint } from '../../directory/certificates.js';
import type { Store } from '../../store/store.js';
import { loginFailed, type Way } from './proof.js';

/** A client certificate. The claim must come from the handshake, which alone shows that the client holds its key. */
export function byCertificate({ store, failedLogins }: { store: Store; failedLogins: FailedLogins }): Way {
  return async (claim, origin) => {
    if (claim.kind !== 'certificate') return undefined;
    const certificate = plainFingerprint(claim.fingerprint256);
    const known = await store.tables.users.findOne('certificate', certificate);
    // A connection can outlast the certificate that opened it.
    if (!known || !(Date.parse(claim.valid_to) > Date.now())) throw loginFailed(failedLogins, origin, known);
    return {
      username: known.name,
      async confirm(tx) {
        const user = await tx.userByUid(known.uid);
        return user?.certificates.includes(certificate) ? { user, certificate } : undefined;
      },
    };
  };
}
