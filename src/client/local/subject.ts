import { performance } from 'node:perf_hooks';
import { unavailable } from '../error.js';
import { checked, isNames, mistake, withKnownKeys } from '../request.js';
import type { Entry } from './entry.js';
import type { Mirror } from './mirror.js';
import { Verdicts } from './verdicts.js';
import type { Watcher } from './watcher.js';

export interface CanOptions {
  newOwners?: string[];
  anyOwner?: boolean;
}

/** A subject whose checks take no wait. It follows later changes, for as long as you keep it. */
export class LocalSubject {
  #entry: Entry;
  #verdicts: Verdicts | undefined;
  readonly #mirror: Mirror;
  readonly #watcher: Watcher;

  /** Its fields are private in earnest, so that logging it shows no secret. */
  constructor(entry: Entry, mirror: Mirror, watcher: Watcher) {
    this.#entry = entry;
    this.#mirror = mirror;
    this.#watcher = watcher;
  }

  /** Empty if the token is dead or the user unknown. It throws as `can` does. */
  get username(): string {
    const now = this.#vouchedNow();
    const subject = this.#entry.subjectAt(now);
    return 'user' in subject ? subject.user.name : subject.username;
  }

  /** As `check` would answer. It throws UNAVAILABLE if the client cannot vouch for what it holds. */
  can(action: string, owners: string[], options?: CanOptions): boolean {
    if (typeof action !== 'string' || action === '' || !isNames(owners))
      throw mistake('INVALID_FIELD', 'can() takes an action and an array of group names.');
    const more = options === undefined ? undefined : checkedOptions(options);
    const now = this.#vouchedNow();
    const subject = this.#entry.subjectAt(now);
    if ('reason' in subject) return false;
    if (!this.#verdicts?.holdFor(subject, now))
      this.#verdicts = new Verdicts(this.#mirror, this.#entry, subject, now);
    const anyOwner = more?.anyOwner ?? false;
    return (
      this.#verdicts.allow(action, owners, anyOwner) &&
      (!more?.newOwners?.length || this.#verdicts.allow(action, more.newOwners, anyOwner))
    );
  }

  /** The server's time, if the entry may be used at this moment. */
  #vouchedNow(): number {
    const mirror = this.#mirror;
    const now = performance.now();
    if (now >= mirror.leaseEnds)
      throw unavailable('The client has not heard from Gatehouse within its lease.');
    if (!this.#entry.current) this.#follow();
    if (now > this.#entry.reportAt) this.#watcher.report(this.#entry);
    return now + mirror.clockOffset;
  }

  /** The entry has been dropped. A check may have brought in another. */
  #follow(): void {
    const { key } = this.#entry;
    const next = this.#mirror.entries.get(key);
    if (next?.complete) this.#entry = next;
    if (!this.#entry.handle?.deref()) this.#entry.handle = new WeakRef(this);
    if (this.#entry.current) return;
    void this.#watcher.lookUp(key, true, this.#entry);
    throw unavailable('The subject has changed, and is being read again.');
  }
}

/** The usual spelling is let through without a copy, since this runs for each row. */
function checkedOptions(given: CanOptions): CanOptions {
  let plain = given !== null && Object.getPrototypeOf(given) === Object.prototype;
  for (const key in given)
    plain &&=
      key === 'anyOwner' ? typeof given[key] === 'boolean' : key === 'newOwners' && isNames(given[key]);
  return plain
    ? given
    : checked('CheckRequest', withKnownKeys(given, ['newOwners', 'anyOwner'], 'options'), 'options');
}
