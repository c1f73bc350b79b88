// Lowers the cost of hashes in the process that loads it. The product has no setting that does.
import { COST } from '../../dist/src/credentials/passwords/hasher.js';

export const FULL_COST = { ...COST };
export const LOW_COST = { memoryCost: 1024, timeCost: 1 };

Object.assign(COST, LOW_COST);
