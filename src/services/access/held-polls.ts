import { setTimeout as sleep } from 'node:timers/promises';
import { type Party } from '../../model/fair-share.js';
import type { Feed } from './feed.js';
import { Places } from '../../api/pipeline/places.js';

/** The polls that wait for a change. */
export class HeldPolls {
  private readonly places = new Places(4096, 'polls that wait');

  constructor(private readonly feed: Feed) {}

  /** Resolves at the first change after `position`, or after `ms`. */
  async hold(party: Party, position: string, ms: number): Promise<void> {
    // A millisecond for each other poll, so that changes make no more than 1,000 answers a second.
    const least = Math.min(ms, this.places.taken);
    const leave = this.places.take(party);
    if (least > 0) await sleep(least);
    if (least < ms && this.feed.isQuietSince(position)) await this.nextChange(ms - least);
    leave();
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
