import { assertRolesExist } from '../../directory/find-role.js';
import { worldWith } from '../../directory/personal-groups.js';
import { ServiceError } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import { toGrants } from '../../model/maps.js';
import type { Scope } from '../../model/records.js';
import type { Actor } from '../../policy/actions.js';
import { mayAskForScope, toScope } from '../../policy/tokens.js';
import { assertAllowed } from '../../policy/verdict.js';
import type { Directory } from '../../store/directory.js';

/** The scopes of a token that inherits the holder's and asks for `asked`. It can only be narrower. */
export async function narrow(
  directory: Directory,
  holder: Actor,
  asked: Record<string, string>,
): Promise<Scope[]> {
  const grants = toGrants(asked);
  if (grants.length === 0) return combine(holder.scopes);
  const world = await worldWith(directory, Object.keys(asked));
  assertRolesExist(world, 'scope', grants);
  assertAllowed(mayAskForScope(world, holder, grants));
  return combine([...holder.scopes, toScope(world, grants)]);
}

/** Drops repeats, keeping the last of each, since the last scope is the one that is shown. */
export function combine(scopes: Scope[]): Scope[] {
  const texts = scopes.map((scope) => JSON.stringify(scope));
  const distinct = scopes.filter((_, i) => texts.lastIndexOf(texts[i] as string) === i);
  if (distinct.length > LIMITS.scopesPerToken) {
    throw new ServiceError(
      'LIMIT_EXCEEDED',
      `A token is limited to ${LIMITS.scopesPerToken} inherited scopes. Create a new one from a login.`,
    );
  }
  return distinct;
}
