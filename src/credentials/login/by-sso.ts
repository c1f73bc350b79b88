import type { User } from '../../model/records.js';
import type { Slots } from '../../store/slots.js';
import type { Store } from '../../store/store.js';
import { stillVouchedFor } from '../sources/accounts.js';
import { hashSecret, newSecret } from '../tokens/secret.js';
import type { Proof, Way } from './proof.js';

const HANDOVER_MS = 60_000;

type Vouched = Pick<User, 'uid' | 'name' | 'source' | 'sourceKey'>;

/** The proof of someone who has just come back from their identity provider. */
export function ssoProof(vouched: Vouched): Proof {
  return {
    username: vouched.name,
    async confirm(tx) {
      const user = await stillVouchedFor(tx, vouched);
      return user && { user, way: 'sso', source: user.source };
    },
  };
}

/**
 * Hands a sign-in from the browser to the program that began it, as a code that works once. The code passes
 * through an address bar, so it takes the verifier whose hash is `challenge` too, as in PKCE.
 */
export async function handOver(
  slots: Slots,
  { uid, name, source, sourceKey }: User,
  challenge: string,
): Promise<string> {
  const code = newSecret();
  await slots.write<Vouched>(slotOf(code, challenge), {
    value: { uid, name, source, sourceKey },
    expiresAt: Date.now() + HANDOVER_MS,
  });
  return code;
}

export function byHandover({ store }: { store: Store }): Way {
  return async (claim) => {
    const vouched =
      claim.kind === 'handover' &&
      (await store.slots.take<Vouched>(slotOf(claim.code, hashSecret(claim.verifier))));
    return vouched ? ssoProof(vouched) : undefined;
  };
}

const slotOf = (code: string, challenge: string): string => `handover ${hashSecret(code)} ${challenge}`;
