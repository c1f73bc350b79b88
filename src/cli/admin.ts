import { Hasher } from '../credentials/passwords/hasher.js';
import { generatePassword } from '../credentials/passwords/rules.js';
import { SigningKeys } from '../credentials/tokens/signing-keys.js';
import { changeAs } from '../directory/audit/record.js';
import { removeFactors } from '../directory/factors.js';
import { userNotFound } from '../directory/find-user.js';
import { unlinkUser } from '../directory/links.js';
import { resetPassword, saveUser } from '../directory/users.js';
import { LIMITS } from '../model/limits.js';
import { localOrigin, OPERATOR } from '../model/origin.js';
import type { Settings } from '../model/settings.js';
import { withStore } from './with-store.js';

/** Prints the one-time password alone on standard output, for scripts. */
export async function resetPasswordInStore(
  settings: Settings,
  name: string,
  superUser: boolean,
): Promise<void> {
  const password = generatePassword();
  const pw = await new Hasher(settings).hash(password);
  const author = { name: OPERATOR, settings };
  const user = await withStore(settings, 'refuse', (store) =>
    changeAs(store, OPERATOR, localOrigin('admin reset-password'), async (tx) => {
      const found = await tx.users.findOne('nameKey', name.toLowerCase());
      if (!found) throw userNotFound(name);
      // It is the way back in when the source itself is lost.
      const reset = await resetPassword(
        tx,
        author,
        superUser ? await unlinkUser(tx, author, found) : found,
        pw,
      );
      return superUser
        ? saveUser(tx, author, reset, { ...reset, superUser, disabled: false, immutable: false })
        : reset;
    }),
  );
  console.error(
    `The one-time password of "${user.name}"${user.disabled ? ', who is disabled,' : ''} must be changed at the next login:`,
  );
  console.log(password);
}

export async function clearFactorsInStore(settings: Settings, name: string): Promise<void> {
  const cleared = await withStore(settings, 'refuse', (store) =>
    changeAs(store, OPERATOR, localOrigin('admin clear-factors'), async (tx) => {
      const user = await tx.users.findOne('nameKey', name.toLowerCase());
      if (!user) throw userNotFound(name);
      await removeFactors(tx, { name: OPERATOR, settings }, user);
      return user;
    }),
  );
  console.log(
    cleared.factors.length > 0
      ? `"${cleared.name}" now has no second factor, and no login.`
      : `"${cleared.name}" had no second factor.`,
  );
}

export async function rotateJwtKey(settings: Settings): Promise<void> {
  const keys = new SigningKeys(settings);
  // The server's token-ttl may differ from ours, so the old keys stay for as long as any exchanged token does.
  const kid = await keys.rotate(Math.max(LIMITS.longestLifeMs, settings.tokenTtl));
  console.log(`New JWTs are signed with key ${kid} of ${keys.file}. Live ones stay valid.`);
}
