import type { User } from '../../../gen/rest.js';
import { api, Refusal } from '../server/api.js';

/** Calls name a user by a name, which may have passed to someone else since the page was read. */
export async function assertSame({ name, uid }: User): Promise<void> {
  if ((await api.getUser({ name })).uid !== uid)
    throw new Refusal('STALE', `Meanwhile ${name} has become the name of someone else. Reload the page.`);
}
