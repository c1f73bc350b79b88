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
  const address = origin.address();
  throttle.assertOpen(account, address);
  return hasher.verify(hashes, password, origin, async (verify) => {
    throttle.assertOpen(account, address);
    const matched = await verify();
    throttle.record(account, address, matched !== undefined);
    return matched;
  });
}
