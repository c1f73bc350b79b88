import { type Call, callerOf } from '../../api/pipeline/call.js';
import type { Claim, Prover } from '../../credentials/login/proof.js';
import { invalid, ServiceError } from '../../model/errors.js';
import type { Transaction } from '../../store/transaction.js';
import { otpOf, passkeyClaim } from './claims.js';

export interface Offered {
  password: string;
  otp: string;
  passkey: string;
}

/**
 * Has the caller prove again that they are the user, as a login would. It returns a test for the transaction that
 * makes the change. A wrong proof is no 401, which clients take for the end of their token.
 */
export async function proveAgain(
  prover: Prover,
  offered: Offered,
  call: Call,
): Promise<(tx: Transaction) => Promise<void>> {
  const { user } = callerOf(call);
  const { password, passkey } = offered;
  if (!password && !passkey)
    throw invalid('password', 'is required, or passkey. A token alone does not change second factors');
  const wrong = () => new ServiceError('WRONG_PASSWORD', `${passkey ? 'passkey' : 'password'} is wrong.`);
  const claim: Claim = passkey
    ? passkeyClaim(passkey)
    : { kind: 'pair', name: user.name, password, otp: otpOf(offered, call) };
  const proof = await prover
    .prove(claim, call)
    .catch((error: ServiceError) => Promise.reject(error.reason === 'LOGIN_FAILED' ? wrong() : error));
  return async (tx) => {
    const identity = await proof.confirm(tx);
    if (identity?.user.uid !== user.uid || identity.key) throw wrong();
  };
}
