import { worldWith } from '../../directory/personal-groups.js';
import type { Grant } from '../../model/records.js';
import type { Actor } from '../../policy/actions.js';
import { assuredScope } from '../../policy/tokens.js';
import type { Directory } from '../../store/directory.js';

/** What a token can do at this moment. It is `undefined` if that is all that its user can. */
export async function assuredGrants(directory: Directory, holder: Actor): Promise<Grant[] | undefined> {
  const groups = holder.scopes.flatMap(({ grants }) => grants.map(({ group }) => group));
  return assuredScope(await worldWith(directory, groups), holder);
}

/** As OAuth writes a scope. */
export const scopeClaim = (grants: Grant[] | undefined): string | undefined =>
  grants?.map(({ group, role }) => `${encodeURIComponent(group)}:${role}`).join(' ');

export const toSeconds = (ms: number): number => Math.floor(ms / 1000);
