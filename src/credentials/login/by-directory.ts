import type { FailedLogins } from '../../directory/audit/failed-logins.js';
import type { ServiceError } from '../../model/errors.js';
import type { Origin } from '../../model/origin.js';
import type { User } from '../../model/records.js';
import { checkPassword } from '../passwords/check.js';
import type { Hasher } from '../passwords/hasher.js';
import type { Throttle } from '../passwords/throttle.js';
import { stillVouchedFor } from '../sources/accounts.js';
import type { LdapSource } from '../sources/ldap/source.js';
import type { Sources } from '../sources/sources.js';
import type { Outside } from './by-password.js';
import { loginFailed, type Proof, wrongLogin } from './proof.js';

interface Dependencies {
  sources: Sources;
  hasher: Hasher;
  throttle: Throttle;
  failedLogins: FailedLogins;
}

/** Thrown through the throttle, since a name that one directory lacks is not yet a wrong guess. */
const NOT_HERE = new Error('The directory has no such name.');

const proofOf = (user: User): Proof => ({
  username: user.name,
  passwordOf: user,
  async confirm(tx) {
    const now = await stillVouchedFor(tx, user);
    return now && { user: now, source: now.source };
  },
});

/** A password that an LDAP directory knows. That of a local user is never sent to one. */
export function byDirectory({ sources, hasher, throttle, failedLogins }: Dependencies): Outside {
  async function prove(
    directories: LdapSource[],
    typed: { name: string; password: string },
    known: User | undefined,
    origin: Origin,
  ): Promise<Proof> {
    const { name: account, password } = typed;
    // The name here may have been mapped from one that did not fit, or be an email.
    const name = known?.sourceName || account;
    let [outage, counted]: [Error | undefined, boolean] = [undefined, false];
    for (const directory of directories) {
      const { config, gate } = directory;
      try {
        const person = await throttle.attempt(account, origin.address(), gate.queueFor(origin), async () => {
          const answer = await sources.ask(config, () => directory.authenticate(name, password));
          return answer === 'nobody' ? Promise.reject(NOT_HERE) : answer;
        });
        if (person) return proofOf(await sources.admit(config, person, origin));
        counted = true;
        // The first directory that has the name decides. A bind alone does not tell whether it has.
        if (!config.bindAs) break;
      } catch (error) {
        const { reason } = error as ServiceError;
        if (reason === 'SOURCE_UNAVAILABLE') outage ??= error as Error;
        else if (error !== NOT_HERE) throw reason === 'SIGN_IN_REFUSED' ? wrongLogin() : error;
      }
    }
    if (outage && !counted) throw outage;
    // A local user's wrong password takes a hash, and the time must not tell the two apart.
    await (counted
      ? hasher.verify([], password, origin)
      : checkPassword({ hasher, throttle }, origin, { account, password, hashes: [] }));
    throw loginFailed(failedLogins, origin, known);
  }

  return (typed, known, origin) => {
    const directories = sources.directories.filter(({ config }) => !known || config.name === known.source);
    // The secret of a key that has ended is no directory's business.
    return directories.length > 0 && !/^tok_[\da-z]{20}$/i.test(typed.name)
      ? prove(directories, typed, known, origin)
      : undefined;
  };
}
