import { hash } from 'node:crypto';
import type { Ending, Position } from '../../model/records.js';
import type { Cache, News } from '../../store/cache.js';

/** A watcher that is further behind than either of these starts afresh. */
const [STEPS_KEPT, NAMES_KEPT] = [4096, 100_000];

/**
 * Stands for something that a subject depends on. Watchers get these and not the ids of other people's tokens.
 * Two things that share a number cost only a needless look-up.
 */
export const digest = (
  kind: 'user' | 'token' | 'source' | 'homes' | 'role',
  value: string | number = '',
): number => parseInt(hash('sha256', `${kind} ${value}`).slice(0, 8), 16) >>> 2;

const endingDigest = ({ by, value }: Ending): number =>
  digest(by === 'uid' || by === 'sponsor' ? 'user' : 'source', value);

const nameOf = ({ seq, stamp }: Position): string => `${seq}.${stamp}`;

/** What some changes touched: groups and roles by name, and the rest by digest. */
export interface Touched {
  groups: string[];
  roles: string[];
  changed: number[];
}

const sizeOf = ({ groups, roles, changed }: Touched): number => groups.length + roles.length + changed.length;

/** What has lately changed in the cache, in the terms of a watcher. */
export class Feed {
  /** Names the cache's state. */
  position: string;
  /** Each is told once, of the next change that touches anything. */
  readonly waiting = new Set<() => void>();
  /** By the position that each leads away from, oldest first. */
  private readonly steps = new Map<string, Touched & { to: string }>();
  private names = 0;
  private unlogged: { of: Cache['unlogged']; digests: number[] } | undefined;

  constructor(private readonly cache: Cache) {
    this.position = nameOf(cache.position);
    cache.listeners.add((news) => this.take(news));
  }

  /** All that was touched after a position, or nothing if that is not known. */
  since(position: string): Touched | undefined {
    const { unlogged } = this.cache;
    if (this.unlogged?.of !== unlogged)
      this.unlogged = { of: unlogged, digests: unlogged.map(({ endedId }) => digest('token', endedId)) };
    const [groups, roles, changed] = [new Set<string>(), new Set<string>(), new Set(this.unlogged.digests)];
    for (let at = position; at !== this.position;) {
      const step = this.steps.get(at);
      if (!step) return undefined;
      for (const name of step.groups) groups.add(name);
      for (const name of step.roles) roles.add(name);
      for (const each of step.changed) changed.add(each);
      at = step.to;
    }
    return { groups: [...groups], roles: [...roles], changed: [...changed] };
  }

  /** Whether a watcher at this position has missed nothing in the log that concerns it. */
  isQuietSince(position: string): boolean {
    let [at, step] = [position, this.steps.get(position)];
    for (; step && sizeOf(step) === 0; step = this.steps.get(at)) at = step.to;
    return at === this.position;
  }

  private take(news: News): void {
    if (news.seq === undefined && !news.everything) return;
    const from = this.position;
    this.position = nameOf(this.cache.position);
    const touched = this.touchedBy(news);
    if (touched) {
      this.steps.set(from, { ...touched, to: this.position });
      this.names += sizeOf(touched);
    }
    for (const [oldest, step] of this.steps) {
      if (touched && this.steps.size <= STEPS_KEPT && this.names <= NAMES_KEPT) break;
      this.steps.delete(oldest);
      this.names -= sizeOf(step);
    }
    if (!touched || sizeOf(touched) > 0) for (const wake of this.waiting) wake();
  }

  /** Nothing if a whole subtree may have been hidden, or shown again, which no entry spells out. */
  private touchedBy(news: News): Touched | undefined {
    const { groups = [], roles = [], endings = [], uids = [], tokenIds = [] } = news;
    const deletesGroups = (list: Iterable<Ending>) => [...list].some(({ by }) => by === 'group');
    if (
      news.everything ||
      deletesGroups(endings) ||
      (groups.length > 0 && deletesGroups(this.cache.world.endings.byId.values()))
    )
      return undefined;
    return {
      groups: [...groups.map(({ name }) => name), ...(news.removedGroups ?? [])],
      roles: [...roles.map(({ name }) => name), ...(news.removedRoles ?? [])],
      changed: [
        ...uids.map((uid) => digest('user', uid)),
        ...tokenIds.map((id) => digest('token', id)),
        ...roles.map(({ name }) => digest('role', name)),
        ...endings.map(endingDigest),
        // A new group is nobody's home yet, and a changed one may have moved.
        ...(news.rehomed || groups.some(({ version }) => version > 0) ? [digest('homes')] : []),
      ],
    };
  }
}
