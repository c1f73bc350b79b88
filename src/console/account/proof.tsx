import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { Field, Form, Tick, type Values } from '../parts/form.js';
import { done } from '../parts/dialog.js';
import { api, Refusal } from '../server/api.js';
import { useLoad } from '../server/load.js';
import { askPasskey } from '../server/passkey.js';

/** Asks the user to prove again who they are. `password` names a field that is needed even with a passkey. */
export function ProofFields({ password }: { password?: string }): JSX.Element {
  const kinds = useLoad((options) => api.getFactors({}, options)).data?.factors.map(({ kind }) => kind) ?? [];
  const [byPasskey, setByPasskey] = useState(false);
  return (
    <>
      {(password || !byPasskey) && (
        <Field
          name={password ?? 'password'}
          label="Your current password"
          type="password"
          autocomplete="current-password"
          required
        />
      )}
      {kinds.length > 0 && !byPasskey && (
        <Field
          name="otp"
          label={kinds.includes('totp') ? 'Code or recovery code' : 'Recovery code'}
          autocomplete="one-time-code"
          required
        />
      )}
      {kinds.includes('passkey') && (
        <Tick name="passkey" label="Confirm with a passkey instead" onChange={setByPasskey} />
      )}
    </>
  );
}

export async function proofOf(value: Values): Promise<{ password?: string; otp?: string; passkey?: string }> {
  return value('passkey')
    ? { passkey: await askPasskey() }
    : { password: value('password') || undefined, otp: value('otp') };
}

export function PasswordForm({ inline }: { inline?: boolean }): JSX.Element {
  async function submit(value: Values): Promise<void> {
    if (value('new_password') !== value('again'))
      throw new Refusal('WEAK_PASSWORD', 'The two new passwords differ.');
    await api.changePassword({
      ...(await proofOf(value)),
      current_password: value('current_password'),
      new_password: value('new_password'),
    });
    done('Your password is changed, and your other logins have ended.');
  }
  return (
    <Form submit="Change password" inline={inline} onSubmit={submit}>
      <ProofFields password="current_password" />
      <Field name="new_password" label="New password" type="password" autocomplete="new-password" required />
      <Field name="again" label="Repeat it" type="password" autocomplete="new-password" required />
    </Form>
  );
}
