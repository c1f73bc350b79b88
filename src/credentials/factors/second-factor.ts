import type { FailedLogins } from '../../directory/audit/failed-logins.js';
import { changeAs } from '../../directory/audit/record.js';
import { saveUser } from '../../directory/users.js';
import { ServiceError } from '../../model/errors.js';
import type { Origin } from '../../model/origin.js';
import type { Outcomes } from '../../model/outcomes.js';
import type { User } from '../../model/records.js';
import type { Settings } from '../../model/settings.js';
import type { Store } from '../../store/store.js';
import type { Throttle } from '../passwords/throttle.js';
import type { Browsers } from '../tokens/browsers.js';
import { Passkeys } from './passkeys.js';
import { plainCode, recoveryHash } from './recovery-codes.js';
import { Totp } from './totp.js';

export const OTP_HEADER = 'x-gatehouse-otp';

interface Dependencies {
  store: Store;
  settings: Settings;
  throttle: Throttle;
  failedLogins: FailedLogins;
  metrics: Outcomes;
  browsers: Browsers;
}

/** The step after a right password. Every route that takes a user's password comes through `demand`. */
export class SecondFactor {
  readonly totp: Totp;
  readonly passkeys: Passkeys;

  constructor(private readonly dependencies: Dependencies) {
    this.totp = new Totp(dependencies.settings, dependencies.store.slots);
    this.passkeys = new Passkeys(dependencies.store, dependencies.browsers);
  }

  /** Spends a code or a recovery code, if the user has a factor. Returns whether they do. */
  async demand(user: User, otp: string, origin: Origin): Promise<boolean> {
    if (user.factors.length === 0) return false;
    const { throttle, failedLogins, metrics } = this.dependencies;
    const code = plainCode(otp);
    if (!code) {
      const what = user.factors.some(({ kind }) => kind === 'totp')
        ? 'a code or a recovery code'
        : 'a recovery code';
      throw new ServiceError(
        'SECOND_FACTOR_REQUIRED',
        `This user has a second factor. Send ${what} as otp, or in the header ${OTP_HEADER}.`,
      );
    }
    const kind = code.length > 8 ? 'recovery_code' : 'totp';
    const right = await throttle.attemptCode(
      user.uid,
      async () =>
        (await (kind === 'totp' ? this.spendCode(user, code) : this.spendRecoveryCode(user, code, origin))) ||
        undefined,
    );
    metrics.factor(kind, right === true);
    if (right) return true;
    failedLogins.note(origin, user, 'wrong code');
    throw wrongCode();
  }

  private async spendCode({ factors }: User, code: string): Promise<boolean> {
    let unreadable: Error | undefined;
    let tried = 0;
    for (const factor of factors.filter(({ kind }) => kind === 'totp')) {
      try {
        if (await this.totp.spend(factor, code)) return true;
        tried++;
      } catch (error) {
        if ((error as ServiceError).reason !== 'FACTOR_KEY_MISSING') throw error;
        unreadable = error as Error;
      }
    }
    // An attempt that ends in an error is not counted, so it must not have been a guess at another factor.
    if (unreadable && tried === 0) throw unreadable;
    return false;
  }

  private async spendRecoveryCode(
    { uid, name, recoveryCodes }: User,
    code: string,
    origin: Origin,
  ): Promise<boolean> {
    const { store, settings } = this.dependencies;
    const hash = recoveryHash(code);
    if (!recoveryCodes.includes(hash)) return false;
    return changeAs(store, name, origin, async (tx) => {
      const user = await tx.userByUid(uid);
      if (!user?.recoveryCodes.includes(hash)) return false;
      await saveUser(tx, { name, settings }, user, {
        ...user,
        recoveryCodes: user.recoveryCodes.filter((each) => each !== hash),
      });
      return true;
    });
  }
}

export const wrongCode = (): ServiceError =>
  new ServiceError('WRONG_CODE', 'The code is wrong, or has been used. Wait for the next one.');
