import { setTimeout as sleep } from 'node:timers/promises';
import { overloaded } from '../../api/pipeline/pipeline.js';
import { type Party, sharesOf } from '../../model/fair-share.js';
import type { Feed } from './feed.js';

const MOST_HELD = 4096;
const SHARES = sharesOf(MOST_HELD);

/** The polls that wait for a change. No one party can take every place. */
export class HeldPolls {
  private count = 0;
  private readonly byParty = new Map<Party, number>();

  constructor(private readonly feed: Feed) {}

  /** Resolves at the first change after `position`, or after `ms`. */
  async hold(party: Party, position: string, ms: number): Promise<void> {
    const own = this.byParty.get(party) ?? 0;
    if (this.count >= MOST_HELD || (this.count >= SHARES.open && own >= SHARES.little))
      throw overloaded(MOST_HELD);
    this.byParty.set(party, own + 1);
    // A millisecond for each other poll, so that no rate of changes makes more than 1,000 answers a second.
    const least = Math.min(ms, this.count++);
    if (least > 0) await sleep(least);
    if (least < ms && this.feed.isQuietSince(position)) await this.nextChange(ms - least);
    this.count--;
    const left = (this.byParty.get(party) ?? 1) - 1;
    if (left > 0) this.byParty.set(party, left);
    else this.byParty.delete(party);
  }

  private nextChange(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = () => {
        clearTimeout(timer);
        this.feed.waiting.delete(wake);
        resolve();
      };
      const timer = setTimeout(wake, ms);
      this.feed.waiting.add(wake);
    });
  }
}
