import { worldWith } from '../../directory/personal-groups.js';
import type { Actor } from '../../policy/actions.js';
import { assuredScope } from '../../policy/tokens.js';
import type { Directory } from '../../store/directory.js';

/** What a token can do at this moment, as OAuth writes a scope. It is `undefined` if that is all that its user can. */
export async function scopeClaim(directory: Directory, holder: Actor): Promise<string | undefined> {
  const world = await worldWith(
    directory,
    holder.scopes.flatMap(({ grants }) => grants.map(({ group }) => group)),
  );
  return assuredScope(world, holder)
    ?.map(({ group, role }) => `${encodeURIComponent(group)}:${role}`)
    .join(' ');
}

export const toSeconds = (ms: number): number => Math.floor(ms / 1000);
