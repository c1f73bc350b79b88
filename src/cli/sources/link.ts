import type { Person } from '../../credentials/sources/config.js';
import type { LdapSource } from '../../credentials/sources/ldap/source.js';
import { changeAs } from '../../directory/audit/record.js';
import { userNotFound } from '../../directory/find-user.js';
import { linkUser, unlinkUser } from '../../directory/links.js';
import { betweenSlices } from '../../directory/slices.js';
import { localOrigin, OPERATOR } from '../../model/origin.js';
import type { User } from '../../model/records.js';
import type { Settings } from '../../model/settings.js';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';
import { withStore } from '../with-store.js';
import { asCommandError, chosenDirectories, counted, say } from './chosen.js';

const AT_ONCE = 25;

/** With no names: the users whom an import from SIS left with no password, as it does where SIS used LDAP. */
export async function linkUsers(
  settings: Settings,
  source: string,
  names: string[],
  { dryRun }: { dryRun?: boolean },
): Promise<void> {
  const [directory] = (await chosenDirectories(settings, source)) as [LdapSource];
  await withStore(settings, dryRun ? 'scratch' : 'refuse', async (store) => {
    const users: User[] = [];
    for (const name of new Set(names)) {
      const user = await store.tables.users.get(name);
      if (!user) throw userNotFound(name);
      users.push(user);
    }
    for await (const { key, uid } of names.length > 0 ? [] : store.tables.imported.scan()) {
      const user = key.startsWith('sis-user ') ? await store.tables.users.findOne('uid', uid) : undefined;
      if (user && !user.pw && !user.source) users.push(user);
    }
    const found = await directory.identify(users.map(({ name }) => name)).catch(asCommandError);
    const people = new Map(users.map(({ uid }, i) => [uid, found[i]]));
    for (const { name, uid, superUser } of users)
      say(
        people.get(uid)
          ? `${name}: link${superUser ? ', as a super user' : ''}`
          : `${name}: left alone, since ${source} has nobody of that name`,
      );
    const linked = users.filter(({ uid }) => people.get(uid));
    if (!dryRun)
      await changeEach(store, 'sources link', linked, (tx, user) =>
        linkUser(tx, { name: OPERATOR, settings }, user, source, people.get(user.uid) as Person),
      );
    say(`${counted(linked.length, 'user')} ${dryRun ? 'to link. This was a dry run' : 'linked'}.`);
  });
}

export async function unlinkUsers(
  settings: Settings,
  source: string,
  { dryRun }: { dryRun?: boolean },
): Promise<void> {
  await withStore(settings, dryRun ? 'scratch' : 'refuse', async (store) => {
    const users = await store.tables.users.find('source', source);
    if (!dryRun)
      await changeEach(store, 'sources unlink', users, (tx, user) =>
        unlinkUser(tx, { name: OPERATOR, settings }, user),
      );
    say(`${counted(users.length, 'user')} ${dryRun ? 'to unlink. This was a dry run' : 'unlinked'}.`);
  });
}

async function changeEach(
  store: Store,
  command: string,
  users: User[],
  change: (tx: Transaction, user: User) => Promise<User>,
): Promise<void> {
  for (let start = 0; start < users.length; start += AT_ONCE, await betweenSlices()) {
    const uids = users.slice(start, start + AT_ONCE).map(({ uid }) => uid);
    await changeAs(store, OPERATOR, localOrigin(command), async (tx) => {
      for (const user of await tx.usersByUid(uids)) await change(tx, user);
    });
  }
}
