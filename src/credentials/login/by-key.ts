import type { Presented } from '../../policy/tokens.js';
import type { Store } from '../../store/store.js';
import { findHolder } from '../tokens/authenticate.js';
import { hashSecret } from '../tokens/secret.js';
import type { Claim, Way } from './proof.js';

/** The secret of a live persistent token, alone or as `id:secret`. Any other pair may be a name and password. */
export function byKey({ store }: { store: Store }): Way {
  return async (claim) => {
    const presented = toPresented(claim);
    const known = presented && (await findHolder(store.cache, presented));
    if (!presented || known?.token.kind !== 'persistent') return undefined;
    return {
      username: known.user.name,
      async confirm(tx) {
        const { user, token } = (await findHolder(tx, presented)) ?? {};
        return user && token && { user, key: { token, position: token.hashes.indexOf(presented.hash) } };
      },
    };
  };
}

function toPresented(claim: Claim): Presented | undefined {
  if (claim.kind === 'secret') return { hash: hashSecret(claim.secret) };
  if (claim.kind !== 'pair' || !claim.name.startsWith('tok_')) return undefined;
  return { id: claim.name, hash: hashSecret(claim.password) };
}
