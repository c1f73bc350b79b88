import { type JSX, render } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { AddFactorButtons } from './account/factors.js';
import { PasswordForm } from './account/proof.js';
import { Gate, SignInForm, signOut } from './account/sign-in.js';
import { closeDialog, Dialogs, useDialogOpen, Modal } from './parts/dialog.js';
import { Loaded } from './parts/layout.js';
import { api, type CallOptions } from './server/api.js';
import { useLoad } from './server/load.js';
import { readAgain, signedOut } from './server/state.js';
import { type Viewer, ViewerContext } from './server/viewer.js';
import { Shell } from './shell.js';
import './style/index.css';

const NOTHING = { read_all: false, manage: false, manage_all: false, change_roles: false };
/** The server says whether this is an address that a browser may be sent to. */
const askedReturn = new URLSearchParams(location.search).get('return_to') ?? undefined;

async function loadViewer(options: CallOptions): Promise<Viewer> {
  const who = await api.whoAmI({ brief: true }, options);
  signedOut.set(false);
  const held = who.user.must_change_password || who.must_enrol;
  return { ...who, may: held ? NOTHING : (await api.getAbilities({}, options)).general };
}

/** Goes back to the site that sent the browser here, unless that has just sent it straight back. */
function Returning({ address }: { address: string }): JSX.Element {
  const [bounced] = useState(() => Date.now() - Number(sessionStorage.getItem(`returned ${address}`)) < 2000);
  useEffect(() => {
    if (bounced) return;
    sessionStorage.setItem(`returned ${address}`, String(Date.now()));
    location.replace(address);
  }, []);
  return bounced ? (
    <Gate
      title="You are signed in"
      about="The site sent you back here, so its proxy does not seem to get your cookie."
      leave
    >
      <a href={address}>Try it again</a>
    </Gate>
  ) : (
    <Gate title="Signing you in…" />
  );
}

function App(): JSX.Element {
  const [out, busyWithDialog] = [signedOut.use(), useDialogOpen()];
  const ways = useLoad((options) => api.getLoginMethods({ return_to: askedReturn }, options));
  const loading = useLoad(loadViewer);
  // The screen stays through a failed reload, so that nothing typed is lost.
  const [last, setLast] = useState<Viewer>();
  const [viewer, methods] = [loading.data ?? last, ways.data];
  useEffect(() => void (loading.data && setLast(loading.data)), [loading.data]);
  useEffect(closeDialog, [viewer?.user.uid]);

  if (!viewer || (askedReturn && !methods)) {
    if (!out && !loading.error && !ways.error) return <div aria-busy />;
    const site = methods?.return_to && new URL(methods.return_to).host;
    return (
      <Gate title="Sign in" about={site ? `To go on to ${site}` : undefined}>
        <Loaded from={out ? ways : { ...loading, data: undefined }}>
          {(data) => <SignInForm ways={data} />}
        </Loaded>
      </Gate>
    );
  }

  function screen({ user, must_enrol }: Viewer): JSX.Element {
    if (user.must_change_password)
      return (
        <Gate title="Choose a password" about="The one that you signed in with was for a single use." leave>
          <PasswordForm inline />
        </Gate>
      );
    // The recovery codes are on show in a dialog, and must be read before the browser moves on.
    if (must_enrol || (methods?.return_to && busyWithDialog))
      return (
        <Gate title="Add a second factor" about="Your organisation asks for one before you go on." leave>
          <div class="ways">
            <AddFactorButtons />
          </div>
        </Gate>
      );
    return methods?.return_to ? <Returning address={methods.return_to} /> : <Shell key={user.uid} />;
  }
  return (
    <ViewerContext.Provider value={viewer}>
      {screen(viewer)}
      <Dialogs />
      {out && methods && (
        <Modal title="Your session has ended">
          <p>
            Sign in again to go on where you were, or{' '}
            <button class="link" onClick={signOut}>
              leave
            </button>
            .
          </p>
          <SignInForm ways={methods} username={viewer.user.name} />
        </Modal>
      )}
    </ViewerContext.Provider>
  );
}

// Another tab may have signed out, or someone else may have changed what is on show.
document.addEventListener('visibilitychange', () => document.hidden || readAgain());
render(<App />, document.getElementById('app') as HTMLElement);
