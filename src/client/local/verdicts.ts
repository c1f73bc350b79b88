import type { Subject } from '../../policy/actions.js';
import { decide } from '../../policy/check.js';
import { isPersonal } from '../../policy/world.js';
import { unavailable } from '../error.js';
import type { Entry } from './entry.js';
import type { Mirror } from './mirror.js';

/** What is kept of one subject is dropped whole past this. */
const MOST_KEPT = 20_000;

/** What the policy has said of one subject, group by group. Rows mostly share their owners with other rows. */
export class Verdicts {
  private readonly version: number;
  /** When the next of the grants behind them expires. */
  private readonly until: number;
  private byAction: Map<string, Map<string, boolean>> | undefined;
  private action = '';
  private byGroup: Map<string, boolean> | undefined;
  private kept = 0;

  /** `now` is the server's time. */
  constructor(
    private readonly mirror: Mirror,
    private readonly entry: Entry,
    private readonly subject: Subject,
    now: number,
  ) {
    const users = [subject.user, ...(subject.sponsors ?? []).flatMap(({ user }) => user ?? [])];
    const ends = users.flatMap(({ roles }) =>
      roles.map(({ expiresAt }) => (expiresAt > now ? expiresAt : Infinity)),
    );
    this.version = mirror.version;
    this.until = ends.reduce((a, b) => Math.min(a, b), Infinity);
  }

  holdFor(subject: Subject, now: number): boolean {
    return (
      subject === this.subject &&
      this.version === this.mirror.version &&
      now < this.until &&
      this.kept < MOST_KEPT
    );
  }

  /** A list of owners is allowed if each is, or with `anyOwner` one. */
  allow(action: string, owners: string[], anyOwner: boolean): boolean {
    if (owners.length === 0) return this.decide(action, owners);
    const byGroup = (action === this.action && this.byGroup) || this.turnTo(action);
    for (const owner of owners) {
      let allowed = byGroup.get(owner);
      if (allowed === undefined) {
        byGroup.set(owner, (allowed = this.decide(action, [owner])));
        this.kept++;
      }
      if (allowed === anyOwner) return allowed;
    }
    return !anyOwner;
  }

  private turnTo(action: string): Map<string, boolean> {
    if (this.byGroup) (this.byAction ??= new Map()).set(this.action, this.byGroup);
    this.action = action;
    return (this.byGroup = this.byAction?.get(action) ?? new Map<string, boolean>());
  }

  private decide(action: string, owners: string[]): boolean {
    const { mirror, entry } = this;
    const personal = owners.find(isPersonal);
    const world = personal ? entry.within(mirror) : mirror;
    const { allowed } = decide(world, this.subject, { action, owners, newOwners: [], anyOwner: false });
    if (!allowed && personal && !entry.allPersonal && !world.group(personal))
      throw unavailable(
        'The subject reaches too many personal groups for the client to hold. Use check() for those.',
      );
    return allowed;
  }
}
