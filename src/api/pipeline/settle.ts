import { setTimeout } from 'node:timers/promises';
import { invalid } from '../../model/errors.js';
import { FRESHNESS_MS } from '../../model/limits.js';
import { SETTLE_HEADER } from '../../model/revision.js';
import type { Incoming } from './incoming.js';

/** For clocks that run at slightly different rates, and for a check that was let in at the last moment. */
const MARGIN_MS = 25;

/** A value that is not understood is refused, since the caller would take the write for settled. */
export function asksToSettle(incoming: Incoming): boolean {
  const value = incoming.header(SETTLE_HEADER)?.toLowerCase() ?? 'false';
  if (value !== 'true' && value !== 'false') throw invalid(SETTLE_HEADER, 'must be true or false');
  return value === 'true';
}

/** Waits out every confirmation and every lease that was given before now. */
export async function settle(): Promise<void> {
  const until = performance.now() + FRESHNESS_MS + MARGIN_MS;
  while (performance.now() < until) await setTimeout(until - performance.now());
}
