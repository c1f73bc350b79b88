import { setTimeout as sleep } from 'node:timers/promises';
import { Places } from '../../api/pipeline/places.js';
import { type Party } from '../../model/fair-share.js';
import type { Feed } from './feed.js';

/** What is left of a lease after the wait is the time that the next answer has to arrive. */
const [USUAL_WAIT_MS, LONGEST_WAIT_MS] = [500, 700];
/** A poll waits at least this long for each other one, so that changes make no more than 500 answers a second. */
const MS_FOR_EACH = 2;
/** Answers that leave together cost less. */
const STEP_MS = 25;

/** The polls that wait for a change. */
export class HeldPolls {
  private readonly places = new Places(4096, 'polls that wait');

  constructor(private readonly feed: Feed) {}

  /** Resolves at the first change after `position`, or after at most `ms`. */
  async hold(party: Party, position: string, ms: number): Promise<void> {
    const crowding = Math.min(LONGEST_WAIT_MS, MS_FOR_EACH * this.places.taken);
    const most = Math.min(ms, Math.max(USUAL_WAIT_MS, crowding));
    const least = Math.min(most, crowding);
    const leave = this.places.take(party);
    if (least > 0) await sleep(least > STEP_MS ? least - ((performance.now() + least) % STEP_MS) : least);
    if (least < most && this.feed.isQuietSince(position)) await this.nextChange(most - least);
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
