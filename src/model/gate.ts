import { ServiceError } from './errors.js';
import { FairQueue, type Waiter } from './fair-share.js';

/** Runs some work when its turn has come. */
export type Queue = <R>(work: () => Promise<R>) => Promise<R>;

/** Lets a few pieces of work run at once. The others wait in a bounded queue, whose parties take turns. */
export class Gate {
  private readonly waiting: FairQueue<() => void>;

  /** `full` says what waits, for the refusal of one too many. */
  constructor(
    private free: number,
    queued: number,
    private readonly full: string,
  ) {
    this.waiting = new FairQueue(queued);
  }

  queueFor(waiter: Waiter): Queue {
    return async (work) => {
      if (this.free > 0) this.free--;
      else {
        await new Promise<void>((go) => {
          if (!this.waiting.push(waiter.party(), go))
            throw new ServiceError('OVERLOADED', `${this.full}. Try again shortly.`, { retryAfterSecs: 1 });
        });
      }
      try {
        waiter.assertWaiting();
        return await work();
      } finally {
        const next = this.waiting.shift();
        if (next) next();
        else this.free++;
      }
    };
  }
}
