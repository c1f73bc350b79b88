import type { Holder, Presented } from '../../policy/tokens.js';
import type { Cache } from '../../store/cache.js';
import { authenticate, cachedHolder } from './authenticate.js';
import type { LastUse } from './last-use.js';
import { presentedPair, presentedToken } from './presented.js';

/** Authenticates the calls of a running server by their tokens. */
export class TokenAuthenticator {
  readonly presented = presentedToken;
  readonly presentedPair = presentedPair;
  readonly authenticate = authenticate;

  constructor(
    private readonly cache: Cache,
    private readonly lastUse: LastUse,
  ) {}

  cached(presented: Presented): Holder | undefined {
    return cachedHolder(this.cache, presented);
  }

  noteUse({ token }: Holder): void {
    this.lastUse.note(token);
  }
}
