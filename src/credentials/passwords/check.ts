import type { Origin } from '../../model/origin.js';
import type { Hasher } from './hasher.js';
import type { Throttle } from './throttle.js';

/** The one of `hashes` that a password matches. Every check of a password goes through here. */
export async function checkPassword(
  { hasher, throttle }: { hasher: Hasher; throttle: Throttle },
  origin: Origin,
  attempt: { account: string; password: string; hashes: string[] },
): Promise<string | undefined> {
  const { account, password, hashes } = attempt;
  return throttle.attempt(account, origin.address(), hasher.gate.queueFor(origin), () =>
    hasher.verifyNow(hashes, password),
  );
}
