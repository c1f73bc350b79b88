import { COST } from '../../dist/src/credentials/passwords/hasher.js';
import { FULL_COST, LOW_COST } from './cheap-hashes.js';

/** The arguments with which a child process hashes at the cost that this one does. */
export const hashArguments = () =>
  COST.memoryCost === FULL_COST.memoryCost
    ? []
    : ['--import', new URL('cheap-hashes.js', import.meta.url).href];

/** Makes a suite pay for real hashes, because it is about them or needs a call that takes a while. */
export function useFullCostHashes() {
  before(() => void Object.assign(COST, FULL_COST));
  after(() => void Object.assign(COST, LOW_COST));
}
