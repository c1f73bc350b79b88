import { LRUCache } from 'lru-cache';
import { ServiceError } from '../../model/errors.js';
import type { Queue } from '../../model/gate.js';
import { sourceOf } from '../../model/network.js';
import type { Settings } from '../../model/settings.js';
import type { Slots, Timed } from '../../store/slots.js';
import { hashSecret } from '../tokens/secret.js';

const LONGEST_WAIT_MS = 15 * 60_000;
const SOURCE_WINDOW_MS = 10 * 60_000;
const [FORGET_PASSWORDS_MS, FORGET_CODES_MS] = [3_600_000, 24 * 3_600_000];
/** For this long a guesser who must wait is refused from memory, and costs the store nothing. */
const BELIEVED_MS = 5000;

interface Failures {
  count: number;
  /** When the next attempt is let through. */
  opensAt: number;
}

/** One count in the store, and what a failure makes of it. */
interface Tally {
  key: string;
  what: string;
  after(earlier: Failures | undefined, now: number): Timed<Failures>;
}

/**
 * Slows guessing, by counts that all instances share. No password is counted for an account alone, so a stranger's
 * guesses never lock its user out from another address. Names that belong to nobody are counted like any other.
 */
export class Throttle {
  /** The counts as they last were in the store, and since when that is known. */
  private readonly known = new LRUCache<string, { failures: Failures; at: number }>({ max: 50_000 });

  constructor(
    private readonly slots: Slots,
    private readonly settings: Pick<Settings, 'loginAttempts' | 'loginAttemptsPerSource'>,
  ) {}

  /** By what this instance has lately seen. */
  assertOpen(account: string, address: string): void {
    for (const tally of this.talliesOf(account, address)) {
      const known = this.known.get(tally.key);
      if (known && performance.now() - known.at < BELIEVED_MS) assertOpen(tally, known.failures);
    }
  }

  /**
   * Runs `verify`, which gives nothing for a wrong password, once `queue` lets it. By then this instance knows the
   * outcome of every attempt that was ahead of it there.
   */
  async attempt<R>(
    account: string,
    address: string,
    queue: Queue,
    verify: () => Promise<R | undefined>,
  ): Promise<R | undefined> {
    this.assertOpen(account, address);
    const [own, source] = this.talliesOf(account, address);
    await Promise.all([this.learn(own), this.learn(source)]);
    return queue(async () => {
      for (const tally of [own, source]) assertOpen(tally, this.known.get(tally.key)?.failures);
      // Most logins follow no failure, and are spared a write.
      const suspect = this.known.has(own.key);
      const result = await (suspect ? this.prepaid(own, verify) : verify());
      if (result === undefined) await Promise.all([this.charge(source), suspect || this.charge(own)]);
      return result;
    });
  }

  /** Only someone who has the password gets to offer a code, so these are counted for the user, from anywhere. */
  attemptCode<R>(whose: number | string, verify: () => Promise<R | undefined>): Promise<R | undefined> {
    return this.prepaid(this.doubling(`codes ${whose}`, 'codes', FORGET_CODES_MS), verify);
  }

  /** Counts the attempt as a failure before it is made, so that instances which race get no more than one would. */
  private async prepaid<R>(tally: Tally, verify: () => Promise<R | undefined>): Promise<R | undefined> {
    await this.charge(tally, true);
    const result = await verify().catch(async (error: unknown) => {
      await this.refund(tally).catch(() => undefined);
      throw error;
    });
    if (result !== undefined) {
      await this.slots.take(tally.key);
      this.known.delete(tally.key);
    }
    return result;
  }

  private async charge(tally: Tally, onlyIfOpen = false): Promise<void> {
    let latest: Failures | undefined;
    try {
      await this.slots.update<Failures>(tally.key, (earlier) => {
        latest = earlier;
        if (onlyIfOpen) assertOpen(tally, earlier);
        const next = tally.after(earlier, Date.now());
        latest = next.value;
        return next;
      });
    } finally {
      if (latest) this.known.set(tally.key, { failures: latest, at: performance.now() });
    }
  }

  /** For an attempt that nobody could judge, as when a directory is down. */
  private async refund(tally: Tally): Promise<void> {
    await this.slots.update<Failures>(
      tally.key,
      (failures) =>
        failures && {
          ...tally.after(failures, Date.now()),
          value: { count: failures.count - 1, opensAt: 0 },
        },
    );
    this.known.delete(tally.key);
  }

  private async learn(tally: Tally): Promise<void> {
    const at = performance.now();
    const failures = await this.slots.read<Failures>(tally.key);
    if ((this.known.get(tally.key)?.at ?? 0) < at) this.known.set(tally.key, failures && { failures, at });
    assertOpen(tally, failures);
  }

  private talliesOf(account: string, address: string): [Tally, Tally] {
    const source = sourceOf(address);
    // Hashed, since the name is a stranger's text of any length and may be a mistyped password.
    const own = `passwords ${hashSecret(`${source} ${account.slice(0, 512).normalize('NFKC').toLowerCase()}`)}`;
    const each = SOURCE_WINDOW_MS / this.settings.loginAttemptsPerSource;
    const after: Tally['after'] = (earlier, now) => {
      const forgivenAt = Math.max(now, earlier ? earlier.opensAt + SOURCE_WINDOW_MS - each : 0) + each;
      return {
        value: { count: 0, opensAt: forgivenAt - SOURCE_WINDOW_MS + each },
        expiresAt: Math.ceil(forgivenAt),
      };
    };
    return [
      this.doubling(own, 'passwords', FORGET_PASSWORDS_MS),
      { key: `source ${source}`, what: 'passwords', after },
    ];
  }

  private doubling(key: string, what: string, forgetMs: number): Tally {
    const after: Tally['after'] = (earlier, now) => {
      const count = (earlier?.count ?? 0) + 1;
      const excess = count - this.settings.loginAttempts;
      const opensAt = excess < 0 ? 0 : now + Math.min(1000 * 2 ** excess, LONGEST_WAIT_MS);
      return { value: { count, opensAt }, expiresAt: now + forgetMs };
    };
    return { key, what, after };
  }
}

function assertOpen({ what }: Tally, failures: Failures | undefined): void {
  const retryAfterSecs = Math.ceil(((failures?.opensAt ?? 0) - Date.now()) / 1000);
  if (retryAfterSecs > 0)
    throw new ServiceError('TOO_MANY_ATTEMPTS', `Too many wrong ${what}. Try again in ${retryAfterSecs} s.`, {
      retryAfterSecs,
    });
}
