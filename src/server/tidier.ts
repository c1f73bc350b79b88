import { setTimeout } from 'node:timers/promises';
import { tidy } from '../directory/tidy.js';
import { SharedRun } from '../store/shared-run.js';
import type { Store } from '../store/store.js';

/** A call waits this long for the tidying of its change, so that mostly all is done when it answers. */
const WAIT_MS = 3000;

/** Runs this instance's tidying, one run at a time. */
export class Tidier {
  private stopped = false;
  private readonly runs: SharedRun;

  constructor(store: Store) {
    this.runs = new SharedRun(() => tidy(store, () => this.stopped));
  }

  run(): Promise<void> {
    return this.runs.run();
  }

  /** The change has been made either way. Housekeeping tries again after a failure, and reports it. */
  runBriefly(): Promise<void> {
    return Promise.race([this.run().catch(() => undefined), setTimeout(WAIT_MS, undefined, { ref: false })]);
  }

  stop(): Promise<void> {
    this.stopped = true;
    return this.runs.settled();
  }
}
