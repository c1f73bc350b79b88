import { LRUCache } from 'lru-cache';
import type { Place, Rights } from '../../policy/world.js';
import type { SubjectName, WatchedRole, WatchResponse } from '../generated.js';
import type { Entry } from './entry.js';

const MOST_SHARED_TEXTS = 1000;

/** One state of the store: all groups and roles, and some subjects. It may be used only while its lease lasts. */
export class Mirror implements Rights {
  position = '';
  revision = '';
  /** Grows with each change of the groups or roles. */
  version = 0;
  /** By the monotonic clock. */
  leaseEnds = 0;
  readonly entries: LRUCache<string, Entry>;
  /** What to add to the monotonic clock for the server's time. It errs on the late side. */
  clockOffset = 0;
  private readonly groups = new Map<string, Place>();
  private readonly roles = new Map<string, WatchedRole>();
  private readonly dependants = new Map<number, Entry | Set<Entry>>();
  private readonly texts = new Map<string, string>();

  constructor(maxSubjects: number) {
    this.entries = new LRUCache({ max: maxSubjects, dispose: (entry) => this.release(entry) });
  }

  group(name: string): Place | undefined {
    return this.groups.get(name);
  }

  role(name: string): WatchedRole | undefined {
    return this.roles.get(name);
  }

  now(): number {
    return performance.now() + this.clockOffset;
  }

  /** The entries that an answer would drop. */
  touchedBy({ afresh, changed }: WatchResponse): Set<Entry> {
    if (afresh) return new Set(this.entries.values());
    const touched = new Set<Entry>();
    for (const digest of changed) {
      const found = this.dependants.get(digest) ?? [];
      for (const entry of Symbol.iterator in found ? found : [found]) touched.add(entry);
    }
    return touched;
  }

  /** Moves to the state of the answer to a poll, which was sent at `sentAt` and asked about `asked`. */
  apply(response: WatchResponse, asked: Map<Entry, SubjectName>, sentAt: number): void {
    for (const { key } of this.touchedBy(response)) this.entries.delete(key);
    const { afresh, groups, removedGroups, roles, removedRoles } = response;
    if (afresh || groups.length + removedGroups.length + roles.length + removedRoles.length > 0)
      this.version++;
    if (afresh) for (const map of [this.groups, this.roles]) map.clear();
    for (const name of removedGroups) this.groups.delete(name);
    for (const name of removedRoles) this.roles.delete(name);
    for (const group of groups) this.groups.set(group.name, group);
    for (const role of roles) this.roles.set(role.name, role);
    for (const [i, [entry, name]] of [...asked].entries()) {
      const watched = response.subjects[i];
      this.entries.delete(entry.key);
      if (watched) entry.fill(watched, name, this.shared);
      // Nothing is kept of an invented token, so a flood of them takes no room.
      if (watched?.user) this.keep(entry);
    }
    this.position = response.position;
    this.revision = response.revision;
    // The server's clock is cut to whole milliseconds.
    this.clockOffset = Number(response.time) + 1 - sentAt;
    this.leaseEnds = sentAt + response.leaseMs;
  }

  private readonly shared = (text: string): string => {
    const known = this.groups.get(text)?.name ?? this.texts.get(text);
    if (known === undefined && this.texts.size < MOST_SHARED_TEXTS) this.texts.set(text, text);
    return known ?? text;
  };

  private keep(entry: Entry): void {
    this.entries.set(entry.key, entry);
    for (const digest of entry.dependsOn) {
      const found = this.dependants.get(digest);
      if (found instanceof Set) found.add(entry);
      else this.dependants.set(digest, found ? new Set([found, entry]) : entry);
    }
  }

  private release(entry: Entry): void {
    entry.current = false;
    for (const digest of entry.dependsOn) {
      const found = this.dependants.get(digest);
      if (found instanceof Set ? found.delete(entry) && found.size === 0 : found === entry)
        this.dependants.delete(digest);
    }
  }
}
