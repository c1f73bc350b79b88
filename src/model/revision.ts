/**
 * A revision names a write, as twice the number of the log entry that holds it. A write that the log does not
 * hold yet gets the odd number after the last entry, and only the store can vouch for that.
 */

export const REVISION_HEADER = 'x-gatehouse-revision';
export const SETTLE_HEADER = 'x-gatehouse-settle';

export const revisionAt = (seq: number, unlogged = false): string => String(2 * seq + Number(unlogged));

/** The entry that a revision needs, or nothing if the text is not one. */
export const seqOf = (revision: string): number | undefined =>
  /^\d{1,15}$/.test(revision) ? Math.floor(Number(revision) / 2) : undefined;

/** Whether whoever has the log up to an entry is sure to know of a write. */
export const isKnownAt = (seq: number, revision: string): boolean =>
  (seqOf(revision) ?? Infinity) <= seq && Number(revision) % 2 === 0;

/** One revision that asks for the writes of both. */
export const laterOf = (a: string, b: string): string =>
  revisionAt(Math.max(seqOf(a) ?? 0, seqOf(b) ?? 0), Number(a) % 2 === 1 || Number(b) % 2 === 1);
