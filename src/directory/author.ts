import type { Settings } from '../model/settings.js';
import type { Holder } from '../policy/tokens.js';

/** Who makes a change, and under which settings. */
export interface Author {
  name: string;
  settings: Pick<
    Settings,
    'usernamePattern' | 'maxUid' | 'tokenTtl' | 'maxLoginAge' | 'strict' | 'requireEmail'
  >;
  /** The token through which they act. It survives a change of its own user's password. */
  tokenId?: string;
}

export const authorOf = (caller: Holder, settings: Settings): Author => ({
  name: caller.user.name,
  settings,
  tokenId: caller.token.id,
});
