import type { ChangePasswordRequest } from '../../../gen/gatehouse/v1/login.js';
import { type Call, callerOf } from '../../api/pipeline/call.js';
import type { SecondFactor } from '../../credentials/factors/second-factor.js';
import type { Prover } from '../../credentials/login/proof.js';
import { checkPassword } from '../../credentials/passwords/check.js';
import type { Hasher } from '../../credentials/passwords/hasher.js';
import { assertGoodPassword, assertPasswordSize } from '../../credentials/passwords/rules.js';
import type { Throttle } from '../../credentials/passwords/throttle.js';
import type { FailedLogins } from '../../directory/audit/failed-logins.js';
import { authorOf } from '../../directory/author.js';
import { saveUser } from '../../directory/users.js';
import { ServiceError } from '../../model/errors.js';
import type { Settings } from '../../model/settings.js';
import { keepsFactors } from '../../policy/factors.js';
import { mayHavePassword } from '../../policy/sources.js';
import { mayEditProfile } from '../../policy/users.js';
import { allOf, assertAllowed } from '../../policy/verdict.js';
import { otpOf } from './claims.js';
import { proveAgain } from './fresh-proof.js';

interface Dependencies {
  settings: Settings;
  hasher: Hasher;
  throttle: Throttle;
  failedLogins: FailedLogins;
  prover: Prover;
  secondFactor: SecondFactor;
}

export async function changePassword(
  dependencies: Dependencies,
  request: ChangePasswordRequest,
  call: Call,
): Promise<object> {
  const { settings, hasher, failedLogins, prover, secondFactor } = dependencies;
  const { currentPassword, newPassword, passkey } = request;
  const { user } = callerOf(call);
  assertAllowed(allOf(mayEditProfile(callerOf(call), user), mayHavePassword(user)));
  assertPasswordSize('current_password', currentPassword);
  assertGoodPassword(settings, 'new_password', newPassword, user.name);
  if (newPassword.normalize('NFC') === currentPassword.normalize('NFC')) {
    throw new ServiceError('WEAK_PASSWORD', 'new_password must differ from current_password.');
  }
  const wrong = () => {
    failedLogins.note(call, user);
    return new ServiceError('WRONG_PASSWORD', 'current_password is wrong.');
  };
  const attempt = { account: user.name, password: currentPassword, hashes: user.pw ? [user.pw] : [] };
  const matched = await checkPassword(dependencies, call, attempt);
  if (!matched) throw wrong();
  const confirm = passkey ? await proveAgain(prover, { passkey, password: '', otp: '' }, call) : undefined;
  if (!confirm) await secondFactor.demand(user, otpOf(request, call), call);
  const pw = await hasher.hash(newPassword, call);
  return call.change(async (tx, caller) => {
    await confirm?.(tx);
    if (caller.user.pw !== matched || !keepsFactors(user, caller.user)) throw wrong();
    await saveUser(tx, authorOf(caller, settings), caller.user, {
      ...caller.user,
      pw,
      mustChangePassword: false,
    });
    return {};
  });
}
