import { setTimeout } from 'node:timers/promises';

/** About how many records and events one commit of a large change holds. Logins wait for no more than one. */
export const SLICE_RECORDS = 250;

/** Other processes ask for the turn every few milliseconds, and would never get it without a gap. */
export const betweenSlices = (): Promise<void> => setTimeout(15);
