import { LRUCache } from 'lru-cache';
import { ServiceError } from '../../model/errors.js';
import { sourceOf } from '../../model/network.js';
import type { Settings } from '../../model/settings.js';
import { hashSecret } from '../tokens/secret.js';

const LONGEST_WAIT_MS = 15 * 60_000;
const FORGET_AFTER_MS = 60 * 60_000;
const SOURCE_WINDOW_MS = 10 * 60_000;
/** Each entry costs its maker a hash, so pushing one out takes far longer than the longest wait. */
const ENTRIES = 50_000;

/**
 * Slows the guessing of passwords. Nothing is counted for an account alone, so a stranger's guesses never
 * lock its user out from another address. Names that belong to nobody are counted like any other.
 */
export class Throttle {
  private readonly accounts = new LRUCache<string, { failures: number; last: number }>({ max: ENTRIES });
  /** For each source, the time at which all its failures will have been forgiven. */
  private readonly sources = new LRUCache<string, number>({ max: ENTRIES });

  constructor(private readonly settings: Pick<Settings, 'loginAttempts' | 'loginAttemptsPerSource'>) {}

  assertOpen(account: string, address: string): void {
    const entry = this.accounts.get(keyOf(account, address));
    const excess = (entry?.failures ?? 0) - this.settings.loginAttempts;
    const accountOpens =
      entry && excess >= 0 ? entry.last + Math.min(1000 * 2 ** excess, LONGEST_WAIT_MS) : 0;
    const sourceOpens = (this.sources.get(sourceOf(address)) ?? 0) - SOURCE_WINDOW_MS + this.msPerFailure;
    const retryAfterSecs = Math.ceil((Math.max(accountOpens, sourceOpens) - Date.now()) / 1000);
    if (retryAfterSecs > 0) {
      throw new ServiceError(
        'TOO_MANY_ATTEMPTS',
        `Too many wrong passwords. Try again in ${retryAfterSecs} s.`,
        {
          retryAfterSecs,
        },
      );
    }
  }

  record(account: string, address: string, succeeded: boolean): void {
    const [key, source, now] = [keyOf(account, address), sourceOf(address), Date.now()];
    if (succeeded) {
      this.accounts.delete(key);
      return;
    }
    const entry = this.accounts.get(key);
    const earlier = entry && now - entry.last < FORGET_AFTER_MS ? entry.failures : 0;
    this.accounts.set(key, { failures: earlier + 1, last: now });
    this.sources.set(source, Math.max(now, this.sources.get(source) ?? 0) + this.msPerFailure);
  }

  private get msPerFailure(): number {
    return SOURCE_WINDOW_MS / this.settings.loginAttemptsPerSource;
  }
}

/** Hashed, since the name is a stranger's text of any length and may be a mistyped password. */
const keyOf = (account: string, address: string): string =>
  hashSecret(`${sourceOf(address)} ${account.toLowerCase()}`);
