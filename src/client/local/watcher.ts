import { status } from '@grpc/grpc-js';
import { FRESHNESS_MS } from '../../model/limits.js';
import type { Caller } from '../caller.js';
import { type GatehouseError, unavailable } from '../error.js';
import type { LocalOptions } from '../options.js';
import { Entry } from './entry.js';
import type { Mirror } from './mirror.js';

/** The server knows how much of a lease it may use up. */
const WAIT_MS = FRESHNESS_MS;
/** How long a poll that was left to itself is waited for, and how seldom uses are told. */
const PAUSE_MS = 400;
/** A poll that takes longer than this is given up, so that one lost answer does not keep the mirror idle. */
const PATIENCE_MS = 3000;
const [AT_ONCE, MOST_WANTED] = [250, 2000];
/** How often an answer is put aside, to read first the subjects with handles that it changes. */
const MOST_ROUNDS = 3;

const REFUSALS = [status.UNAUTHENTICATED, status.PERMISSION_DENIED, status.UNIMPLEMENTED];

interface Wish {
  entry: Entry | undefined;
  done: Promise<void>;
  finish(): void;
}

/** Keeps a mirror in step. It has one poll under way that counts, so each answer follows from the state before it. */
export class Watcher {
  /** Why the last poll failed, if it did. */
  failure: GatehouseError | undefined;
  /** By the entry's key. The wish for a poll about nobody has none. */
  private readonly wishes = new Map<string | undefined, Wish>();
  /** Those that the poll under way is for. */
  private readonly taken = new Map<string | undefined, Wish>();
  private readonly used = new Set<Entry>();
  private wake: (() => void) | undefined;
  /** The poll that waits on the server. */
  private held: Promise<unknown> | undefined;
  /** An answer to a poll from before this gives no lease. */
  private doubtedAt = 0;
  private reportedAt = 0;
  private closed = false;

  constructor(
    private readonly caller: Caller,
    private readonly mirror: Mirror,
    private readonly onError: NonNullable<LocalOptions['onError']>,
  ) {
    void this.run();
  }

  /** The entry once a poll has asked about it. Nothing if polls fail, or too many entries wait. */
  async lookUp(key: string, withPersonal = false, dropped?: Entry): Promise<Entry | undefined> {
    const wish = this.wish(key, dropped);
    if (!wish?.entry) return undefined;
    wish.entry.wantsPersonal ||= withPersonal;
    await wish.done;
    return wish.entry.current ? wish.entry : undefined;
  }

  /** Resolves once a poll that is sent from now on has been applied, or else the lease has been given up. */
  async catchUp(): Promise<void> {
    await this.wish(undefined)?.done;
    if (this.failure) [this.mirror.leaseEnds, this.doubtedAt] = [0, performance.now()];
  }

  /** The server hears of the use by being asked about the token again. */
  report(entry: Entry): void {
    entry.reportAt = Infinity;
    this.used.add(entry);
  }

  close(): void {
    this.closed = true;
    this.fail(unavailable('The client is closed.'));
    this.mirror.leaseEnds = 0;
    this.wake?.();
  }

  private wish(key: string | undefined, dropped?: Entry): Wish | undefined {
    let wish = this.wishes.get(key);
    if (wish || this.failure || (key !== undefined && this.wishes.size >= MOST_WANTED)) return wish;
    let finish!: () => void;
    const done = new Promise<void>((resolve) => (finish = resolve));
    wish = {
      entry:
        key === undefined
          ? undefined
          : (this.mirror.entries.peek(key) ?? this.taken.get(key)?.entry ?? dropped ?? new Entry(key)),
      done,
      finish,
    };
    this.wishes.set(key, wish);
    this.wake?.();
    return wish;
  }

  private async run(): Promise<void> {
    for (let failures = 0; !this.closed;) {
      try {
        await this.step();
        failures = 0;
      } catch (error) {
        if (this.closed) return;
        const first = !this.failure;
        const refused = REFUSALS.includes((error as GatehouseError).code);
        if (refused) this.mirror.leaseEnds = 0;
        this.fail(error as GatehouseError);
        // On its own turn, so that a callback that throws fails like any other and the watching goes on.
        if (first) setImmediate(() => this.onError(error));
        await this.rest(Math.min(refused ? 10_000 : 1000, 50 * 2 ** failures++) * (0.5 + Math.random() / 2));
      }
    }
  }

  private async step(): Promise<void> {
    const { mirror, wishes, used } = this;
    if (wishes.size > 0 || this.failure || mirror.position === '') {
      for (const [key, wish] of wishes) {
        if (this.taken.size >= AT_ONCE) break;
        wishes.delete(key);
        this.taken.set(key, wish);
      }
      await this.poll(
        [...this.taken.values()].flatMap(({ entry }) => entry ?? []),
        0,
      );
      this.failure = undefined;
      finishAll(this.taken);
    } else if (this.held) {
      // A poll that was left to itself still tells when there is news, and a second would take another place on the server.
      await this.rest(PAUSE_MS, this.held);
      if (wishes.size === 0 && !this.closed) await this.poll([], 0);
    } else await this.poll([], WAIT_MS);
    // Uses are told a batch at a time, with other polls in between.
    if (used.size === 0 || this.closed || performance.now() < this.reportedAt + PAUSE_MS) return;
    const some: Entry[] = [];
    for (const entry of used) {
      if (some.length >= AT_ONCE) break;
      if (used.delete(entry) && entry.current) some.push(entry);
    }
    this.reportedAt = performance.now();
    await this.poll(some, 0);
  }

  /** A poll that waits is left to itself once there is a wish. */
  private async poll(entries: Entry[], waitMs: number): Promise<void> {
    const { mirror } = this;
    const asked = new Map(entries.map((entry) => [entry, entry.name]));
    for (let round = 1; ; round++, waitMs = 0) {
      const subjects = [...asked.values()];
      const sentAt = performance.now();
      // The first answer holds every group, and may take longer.
      const terms = this.failure || mirror.position === '' ? {} : { timeoutMs: PATIENCE_MS };
      let call = this.caller.call('watch', { position: mirror.position, waitMs, subjects }, terms);
      if (waitMs > 0) this.held = call = call.finally(() => (this.held = undefined));
      const response = await (waitMs > 0 ? this.untilWoken(call) : call);
      if (!response || this.closed) return;
      const held = [...mirror.touchedBy(response)].filter(
        (entry) => entry.handle?.deref() && !asked.has(entry),
      );
      if (held.length > 0 && round < MOST_ROUNDS && asked.size < AT_ONCE) {
        for (const entry of held.slice(0, AT_ONCE - asked.size)) asked.set(entry, entry.name);
        continue;
      }
      mirror.apply(sentAt < this.doubtedAt ? { ...response, leaseMs: 0 } : response, asked, sentAt);
      for (const entry of held) this.wish(entry.key, entry);
      return;
    }
  }

  private untilWoken<R>(promise: Promise<R>): Promise<R | undefined> {
    return new Promise((resolve, reject) => {
      this.wake = () => resolve(undefined);
      promise.then(resolve, reject);
    });
  }

  private async rest(ms: number, sooner?: Promise<unknown>): Promise<void> {
    if (this.closed) return;
    let timer: NodeJS.Timeout | undefined;
    const over = new Promise((resolve) => {
      timer = setTimeout(resolve, ms);
      sooner?.then(resolve, resolve);
    });
    await this.untilWoken(over);
    clearTimeout(timer);
  }

  private fail(error: GatehouseError): void {
    this.failure = error;
    finishAll(this.taken);
    finishAll(this.wishes);
  }
}

function finishAll(wishes: Map<unknown, Wish>): void {
  for (const wish of wishes.values()) wish.finish();
  wishes.clear();
}
