import type { Principal, Subject } from '../../policy/actions.js';
import { DEAD_TOKEN, type NoSubject } from '../../policy/answer.js';
import { type Place, type Rights, withGroups } from '../../policy/world.js';
import type { SubjectName, WatchedGrant, WatchedSubject, WatchedUser } from '../generated.js';

export type Name = Omit<SubjectName, 'personalGroups'>;

/** A token is its own key, which spares a check any hashing. No other key can be taken for one. */
export function keyOf({ token, tokenId, username }: Name): string {
  if (token !== undefined && tokenId === undefined && token.charCodeAt(0) !== 0) return token;
  return `\0${JSON.stringify(token === undefined ? { username } : { token, tokenId })}`;
}

const LONGEST_TEXT_BYTES = 8000;

/** Whether a name can go into a poll. One that the server refuses, or that is very long, would fail it for everyone. */
export function fitsPoll({ token, tokenId, username }: Name): boolean {
  const texts = token === undefined ? [username ?? ''] : [token, tokenId ?? ''];
  return texts.every((text) => !text.startsWith('\uFEFF') && Buffer.byteLength(text) <= LONGEST_TEXT_BYTES);
}

const nameOf = (key: string): Name =>
  key.charCodeAt(0) === 0 ? (JSON.parse(key.slice(1)) as Name) : { token: key };

const NONE: never[] = [];
/** A token's uses are told ever more seldom, from the first of these to the second. */
const [FIRST_REPORT_MS, LAST_REPORT_MS] = [2000, 5 * 60_000];

/** A subject that the client has been asked about. */
export class Entry {
  /** Whether what it holds belongs to the mirror's state. */
  current = false;
  dependsOn: number[] = NONE;
  /** Of the personal groups of other users: whether they are wanted, whether asking would tell no more, and whether all that matter are known. */
  wantsPersonal = false;
  complete = false;
  allPersonal = false;
  /** What `subject()` has handed out. While that lives, the entry is read again before a change to it is applied. */
  handle: WeakRef<object> | undefined;
  /** When a use is next worth telling the server of, by the monotonic clock, and how many have been told. */
  reportAt = Infinity;
  private reports = 0;
  private subject: Subject | NoSubject = DEAD_TOKEN;
  private expiresAt = 0;
  private personal: Place[] = NONE;
  private rights: Rights | undefined;

  constructor(readonly key: string) {}

  get name(): SubjectName {
    return { ...nameOf(this.key), personalGroups: this.wantsPersonal };
  }

  /** `shared` gives the one copy of a text that many subjects have. */
  fill(watched: WatchedSubject, asked: SubjectName, shared: (text: string) => string): void {
    const { user, refusal, scopes, sponsors } = watched;
    const toUser = ({ uid, name, superUser, disabled, grants }: WatchedUser): Principal => ({
      uid,
      name,
      superUser,
      disabled,
      roles: grants.map(({ group, role, source, expireTime }) => ({
        group: shared(group),
        role: shared(role),
        source: shared(source),
        expiresAt: expireTime?.getTime() ?? 0,
      })),
    });
    const toScopeGrant = ({ group, role, gid, actions }: WatchedGrant) => ({
      group: shared(group),
      role: shared(role),
      gid,
      actions: actions.map(shared),
    });
    this.subject =
      user && !refusal
        ? {
            user: toUser(user),
            scopes:
              scopes.length > 0 ? scopes.map(({ grants }) => ({ grants: grants.map(toScopeGrant) })) : NONE,
            sponsors:
              sponsors.length > 0
                ? sponsors.map((sponsor) => ({ uid: sponsor.uid, user: toUser(sponsor) }))
                : NONE,
          }
        : { username: user?.name ?? '', reason: refusal };
    this.expiresAt = watched.expireTime?.getTime() ?? 0;
    // A list that a decoder has grown keeps room for many more items.
    this.dependsOn = watched.dependsOn.slice();
    this.personal = watched.personalGroups.slice();
    this.allPersonal = watched.allPersonalGroups;
    this.complete = this.allPersonal || asked.personalGroups;
    const pause = Math.min(LAST_REPORT_MS, FIRST_REPORT_MS * 4 ** this.reports++);
    // A name that is nobody's has no change to wait for, so it too is asked about again while it is in use.
    const unknownName = asked.token === undefined && !user;
    this.reportAt =
      performance.now() +
      (unknownName ? FIRST_REPORT_MS : asked.token !== undefined && user ? pause : Infinity);
    this.rights = undefined;
    this.current = true;
  }

  /** `now` is the server's time. */
  subjectAt(now: number): Subject | NoSubject {
    return this.expiresAt !== 0 && this.expiresAt <= now ? DEAD_TOKEN : this.subject;
  }

  /** The world with the personal groups that came with the subject. */
  within(world: Rights): Rights {
    return (this.rights ??= withGroups(world, this.personal));
  }
}
