/** Each batch is one transaction, so a running server's changes get their turn in between. */
export const BATCH = 250;
export const LARGEST_BATCH = 5000;
/** Batches grow while they take less long than this, since a commit costs as much as hundreds of records. */
const BATCH_MS = 400;

/** How many entries to take after a batch of `size` has kept other writers waiting for `ms`. */
export const nextSize = (size: number, ms: number): number =>
  Math.round(Math.max(BATCH, Math.min(LARGEST_BATCH, 2 * size, (size * BATCH_MS) / ms)));
