import type { ComponentChildren, JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { GetLoginMethodsResponse, LoginRequest } from '../../../gen/rest.js';
import { say } from '../parts/dialog.js';
import { Field, Form, type Values } from '../parts/form.js';
import { api, type Refusal } from '../server/api.js';
import { askPasskey, passkeysWorkAt } from '../server/passkey.js';
import { readAgain, signedOut } from '../server/state.js';

async function logIn(request: LoginRequest): Promise<void> {
  await api.login({ ...request, cookie: true });
  signedOut.set(false);
  readAgain();
}

/** A new page, so that nothing of the user stays in memory. */
export const signOut = (): void =>
  void api.logout().then(
    () => location.replace(location.pathname),
    ({ message }: Error) => say(`You are still signed in. ${message}`),
  );

export function SignInForm({
  ways,
  username,
}: {
  ways: GetLoginMethodsResponse;
  username?: string;
}): JSX.Element {
  const [needsCode, setNeedsCode] = useState(false);
  const [problem, setProblem] = useState('');
  const byPassword = (value: Values) =>
    logIn({ username: value('username').trim(), password: value('password'), otp: value('otp') }).catch(
      (error: Refusal) => {
        if (error.reason !== 'SECOND_FACTOR_REQUIRED') throw error;
        setNeedsCode(true);
      },
    );
  const byPasskey = () =>
    void askPasskey()
      .then((passkey) => logIn({ passkey }))
      .catch((error: Refusal) => setProblem(error.message));
  const providers = ways.methods.filter(({ type }) => type === 'oidc');
  const passkeys = passkeysWorkAt(ways.methods.find(({ type }) => type === 'passkey')?.url);
  const back = encodeURIComponent(ways.return_to || `console/${location.hash}`);
  return (
    <div class="ways">
      {providers.map(({ source, title, url }) => (
        <a key={source} class="button" href={`${url}?return_to=${back}`}>
          Sign in with {title}
        </a>
      ))}
      {providers.length > 0 && <p class="or">or</p>}
      <Form submit="Sign in" inline onSubmit={byPassword}>
        <Field
          name="username"
          label="Name or email"
          autocomplete="username"
          initial={username}
          focus={providers.length === 0}
          required
        />
        <Field name="password" label="Password" type="password" autocomplete="current-password" required />
        {needsCode && (
          <Field
            name="otp"
            label="Code"
            hint="From your authenticator app, or one of your recovery codes."
            autocomplete="one-time-code"
            focus
            required
          />
        )}
      </Form>
      {passkeys && <button onClick={byPasskey}>Sign in with a passkey</button>}
      {problem && (
        <p class="notice bad" role="alert">
          {problem}
        </p>
      )}
    </div>
  );
}

/** The frame of every screen that comes before the console itself. */
export function Gate({
  title,
  about,
  leave,
  children,
}: {
  title: string;
  about?: string;
  leave?: boolean;
  children?: ComponentChildren;
}): JSX.Element {
  useEffect(() => void (document.title = `${title} · Gatehouse`), [title]);
  return (
    <main class="gate">
      <p class="brand">
        <img src="icon.svg" alt="" /> Gatehouse
      </p>
      <div class="card">
        <h1>{title}</h1>
        {about && <p class="quiet">{about}</p>}
        {children}
      </div>
      {leave && (
        <button class="link" onClick={signOut}>
          Sign out
        </button>
      )}
    </main>
  );
}
