import type { Hasher } from '../credentials/passwords/hasher.js';
import { assertGoodPassword, generatePassword } from '../credentials/passwords/rules.js';
import { changeAs } from '../directory/audit/record.js';
import { draftUser, insertUser } from '../directory/users.js';
import { CommandError, ServiceError } from '../model/errors.js';
import { localOrigin, SYSTEM } from '../model/origin.js';
import type { Settings } from '../model/settings.js';
import type { Store } from '../store/store.js';

export const FIRST_ADMIN = 'admin';

interface Dependencies {
  store: Store;
  settings: Settings;
  hasher: Hasher;
}

/** Creates `admin` if the store has no super user. Of instances that start together, one gets the result. */
export async function createFirstAdmin({
  store,
  settings,
  hasher,
}: Dependencies): Promise<{ generatedPassword?: string } | undefined> {
  if (await store.tables.users.findOne('superUser', true)) return undefined;
  const generatedPassword = settings.adminPassword ? undefined : generatePassword();
  try {
    if (!generatedPassword)
      assertGoodPassword(settings, '--admin-password', settings.adminPassword, FIRST_ADMIN);
    const pw = await hasher.hash(generatedPassword ?? settings.adminPassword);
    const author = { name: SYSTEM, settings: { ...settings, usernamePattern: /./ } };
    return await changeAs(store, SYSTEM, localOrigin('serve'), async (tx) => {
      if (await tx.users.findOne('superUser', true)) return undefined;
      const fields = { name: FIRST_ADMIN, email: 'admin@gatehouse.invalid', superUser: true, pw };
      await insertUser(tx, author, await draftUser(tx, author, fields));
      return { generatedPassword };
    });
  } catch (error) {
    if (!(error instanceof ServiceError) || error.reason !== 'NAME_TAKEN') throw error;
    throw new CommandError(
      `The store has no super user, and "${FIRST_ADMIN}" is an ordinary user. ` +
        'Name one with: gatehouse admin reset-password NAME --super-user',
    );
  }
}
