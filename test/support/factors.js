import { TOTP } from 'otpauth';
import { PASSWORD } from './api.js';

/** Gives a login's user an authenticator app. `next` is the one further code that is sure to count now. */
export async function enrol(client, proof = {}) {
  const { id, secret, uri } = await client.enrolTotp({ password: PASSWORD, ...proof });
  const [totp, timestamp] = [new TOTP({ secret }), Date.now()];
  const [first, next, far] = [0, 1, 10].map((steps) =>
    totp.generate({ timestamp: timestamp + steps * 30_000 }),
  );
  const { recovery_codes: recovery } = await client.confirmFactor({ id, code: first });
  return { id, secret, uri, first, next, far, recovery };
}

/** A user with a password and an app. */
export async function enrolledUser(api, roles = {}, fields = {}) {
  const user = await api.user(roles, { pw: PASSWORD, ...fields });
  return Object.assign(user, { app: await enrol(user) });
}
