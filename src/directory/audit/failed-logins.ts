import type { Origin } from '../../model/origin.js';
import type { User } from '../../model/records.js';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';
import type { Happening } from './describe.js';
import { record } from './record.js';

export const LOGIN_FAILED = 'login.failed';

/** Between two saves, failures past this many are only counted. */
const MOST_HELD = 50;

/**
 * Holds failed logins until they are saved together. So a failure answers without a write, which would
 * show in its timing, and a flood of them costs one small write a second.
 */
export class FailedLogins {
  private held: Happening[] = [];
  private dropped = 0;
  private saving: Promise<unknown> = Promise.resolve();

  constructor(private readonly store: Store) {}

  /** A name that is no user's is not kept, since it may be a password typed into the wrong box. `cause` is for other failures than a wrong password. */
  note(origin: Origin, user: User | undefined, cause = ''): void {
    if (this.held.length >= MOST_HELD) {
      this.dropped++;
      return;
    }
    const { method, requestId } = origin;
    const subject = user ? { target: user.name, about: [user.uid] } : { target: '', about: [] };
    this.held.push({
      action: LOGIN_FAILED,
      ...subject,
      changes: cause ? [{ field: 'cause', before: '', after: cause }] : [],
      method,
      requestId,
      address: origin.address(),
      time: Date.now(),
    });
  }

  /** Resolves once every failure noted so far is stored. */
  save(): Promise<void> {
    const saved = this.saving.then(() => this.write());
    this.saving = saved.catch(() => undefined);
    return saved;
  }

  private async write(): Promise<void> {
    const [events, dropped] = [[...this.held], this.dropped];
    if (events.length + dropped === 0) return;
    const work = async (tx: Transaction) => {
      for (const event of events) await record(tx, event);
      const changes = [{ field: 'more_failures', before: '', after: String(dropped) }];
      if (dropped > 0) await record(tx, { action: LOGIN_FAILED, target: '', about: [], changes });
    };
    if (!(await this.store.append(work))) await this.store.change(work);
    this.held = this.held.slice(events.length);
    this.dropped -= dropped;
  }
}
