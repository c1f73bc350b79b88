import { Hasher } from '../credentials/passwords/hasher.js';
import { generatePassword } from '../credentials/passwords/rules.js';
import { SigningKeys } from '../credentials/tokens/signing-keys.js';
import { changeAs } from '../directory/audit/record.js';
import { userNotFound } from '../directory/find-user.js';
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
      const reset = await resetPassword(tx, author, found, pw);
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

export async function rotateJwtKey(settings: Settings): Promise<void> {
  const keys = new SigningKeys(settings);
  // The server's token-ttl may differ from ours, so the old keys stay for as long as any exchanged token does.
  const kid = await keys.rotate(Math.max(LIMITS.longestLifeMs, settings.tokenTtl));
  console.log(`New JWTs are signed with key ${kid} of ${keys.file}. Live ones stay valid.`);
}
