import type { AuthZenHandlers, Evaluated, Handlers } from '../../api/pipeline/handlers.js';
import { type ServiceError } from '../../model/errors.js';
import { type Store } from '../../store/store.js';

export function authZenHandlers(
  { store }: { store: Store },
  { check }: Handlers<'AccessService'>,
): AuthZenHandlers {
  /** A question that is malformed or forbidden fails by itself. A fault of the server fails them all. */
  const ownFailure = (error: ServiceError) =>
    ['INVALID_ARGUMENT', 'PERMISSION_DENIED'].includes(error.status) ? error : Promise.reject(error);
  return {
    async evaluate({ items, stopAt }, call) {
      const results: Evaluated[] = [];
      for (const item of items) {
        await call.pause();
        if (!store.fresh) await store.confirm();
        const result = 'owners' in item ? await check(item, call).catch(ownFailure) : item;
        results.push(result);
        if (('allowed' in result && result.allowed) === stopAt) break;
      }
      return { results };
    },
  };
}
