import { api, Refusal } from './api.js';

/** The browser's half of WebAuthn. Each gives the JSON that the server takes. */

async function ceremony(run: () => Promise<Credential | null>): Promise<string> {
  try {
    return JSON.stringify(await run());
  } catch (error) {
    const known = (error as Error).name === 'InvalidStateError';
    throw new Refusal(
      'PASSKEY',
      known
        ? 'This device already has a passkey of yours.'
        : 'The browser gave no passkey. It was cancelled, or took too long.',
    );
  }
}

export const createPasskey = (options: string): Promise<string> =>
  ceremony(() =>
    navigator.credentials.create({
      publicKey: PublicKeyCredential.parseCreationOptionsFromJSON(
        JSON.parse(options) as PublicKeyCredentialCreationOptionsJSON,
      ),
    }),
  );

export async function askPasskey(): Promise<string> {
  const options = JSON.parse(
    (await api.getPasskeyChallenge()).options,
  ) as PublicKeyCredentialRequestOptionsJSON;
  return ceremony(() =>
    navigator.credentials.get({ publicKey: PublicKeyCredential.parseRequestOptionsFromJSON(options) }),
  );
}

/** `origin` is the one that the server ties passkeys to. */
export const passkeysWorkAt = (origin: string | undefined): boolean =>
  origin === location.origin && 'parseRequestOptionsFromJSON' in (globalThis.PublicKeyCredential ?? {});
