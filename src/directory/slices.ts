import { setTimeout } from 'node:timers/promises';

/** About how many records and events one commit of a large change holds. Logins wait for no more than one. */
export const SLICE_RECORDS = 250;

const [SLOW_SLICE_MS, LONGEST_REST_MS] = [250, 2000];

/**
 * Other processes ask for the turn every few milliseconds, and would never get it without a gap. After a slow slice
 * the store gets as long again to catch up, since one that falls too far behind fails every check.
 */
export const betweenSlices = (tookMs = 0): Promise<void> =>
  setTimeout(tookMs > SLOW_SLICE_MS ? Math.min(tookMs, LONGEST_REST_MS) : 15);
