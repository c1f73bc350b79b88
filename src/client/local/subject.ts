import { status } from '@grpc/grpc-js';
import { decide } from '../../policy/check.js';
import { isPersonal } from '../../policy/world.js';
import { GatehouseError } from '../error.js';
import { checked, isNames, mistake, withKnownKeys } from '../request.js';
import type { Entry } from './entry.js';
import type { Mirror } from './mirror.js';
import type { Watcher } from './watcher.js';

export interface CanOptions {
  newOwners?: string[];
  anyOwner?: boolean;
}

const NONE: string[] = [];

export const unavailable = (details: string): GatehouseError =>
  new GatehouseError({ code: status.UNAVAILABLE, details });

/** A subject whose checks take no wait. It follows later changes, for as long as you keep it. */
export class LocalSubject {
  #entry: Entry;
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
    const subject = this.#subject();
    return 'user' in subject ? subject.user.name : subject.username;
  }

  /** As `check` would answer. It throws UNAVAILABLE if the client cannot vouch for what it holds. */
  can(action: string, owners: string[], options?: CanOptions): boolean {
    if (typeof action !== 'string' || action === '' || !isNames(owners))
      throw mistake('INVALID_FIELD', 'can() takes an action and an array of group names.');
    const more =
      options === undefined
        ? undefined
        : (checked(
            'CheckRequest',
            withKnownKeys(options, ['newOwners', 'anyOwner'], 'options'),
          ) as CanOptions);
    const question = {
      action,
      owners,
      newOwners: more?.newOwners ?? NONE,
      anyOwner: more?.anyOwner ?? false,
    };
    const subject = this.#subject();
    if ('reason' in subject) return false;
    if (!owners.some(isPersonal) && !question.newOwners.some(isPersonal))
      return decide(this.#mirror, subject, question).allowed;
    const world = this.#entry.within(this.#mirror);
    const { allowed, missing } = decide(world, subject, question);
    if (
      !allowed &&
      !this.#entry.allPersonal &&
      missing.some((group) => isPersonal(group) && !world.group(group))
    )
      throw unavailable(
        'The subject reaches too many personal groups for the client to hold. Use check() for those.',
      );
    return allowed;
  }

  #subject() {
    const [mirror, now] = [this.#mirror, performance.now()];
    if (now >= mirror.leaseEnds)
      throw unavailable('The client has not heard from Gatehouse within its lease.');
    if (!this.#entry.current) this.#follow();
    if (now > this.#entry.reportAt) this.#watcher.report(this.#entry);
    return this.#entry.subjectAt(now + mirror.clockOffset);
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
