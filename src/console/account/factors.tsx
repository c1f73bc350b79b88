import type { JSX } from 'preact';
import { encode } from 'uqr';
import type { EnrolTotpResponse, UserAbilities } from '../../../gen/rest.js';
import { done, openDialog, Opens } from '../parts/dialog.js';
import { Field, Form, type Values } from '../parts/form.js';
import { Card, Empty, Loaded } from '../parts/layout.js';
import { showSecret } from '../parts/secret.js';
import { Table } from '../parts/table.js';
import { counted, Time } from '../parts/text.js';
import { api } from '../server/api.js';
import { useLoad } from '../server/load.js';
import { createPasskey, passkeysWorkAt } from '../server/passkey.js';
import { ProofFields, proofOf } from './proof.js';

function showCodes({ recovery_codes: codes }: { recovery_codes: string[] }): void {
  if (codes.length === 0) done('The factor is added.');
  else
    showSecret(
      'Your recovery codes',
      codes.join('\n'),
      'Each gets you in once if you lose your second factor. Keep them somewhere safe.',
    );
}

function QrCode({ text }: { text: string }): JSX.Element {
  const { data, size } = encode(text, { border: 3 });
  const path = data.flatMap((row, y) => row.map((dark, x) => (dark ? `M${x} ${y}h1v1h-1z` : ''))).join('');
  return (
    <svg class="qr" viewBox={`0 0 ${size} ${size}`} role="img" aria-label="A QR code of the secret">
      <path d={path} />
    </svg>
  );
}

const ConfirmApp = ({ id, secret, uri }: EnrolTotpResponse) => (
  <Form submit="Confirm" onSubmit={(value) => api.confirmFactor({ id, code: value('code') }).then(showCodes)}>
    <p>Scan this with your authenticator app, or type the secret into it.</p>
    <QrCode text={uri} />
    <pre class="secret">{secret}</pre>
    <Field name="code" label="The code that the app shows" autocomplete="one-time-code" required />
  </Form>
);

async function addApp(value: Values): Promise<void> {
  openDialog(
    'Set up the app',
    <ConfirmApp {...await api.enrolTotp({ ...(await proofOf(value)), desc: value('desc') })} />,
  );
}

async function addPasskey(value: Values): Promise<void> {
  const { id, options } = await api.enrolPasskey({ ...(await proofOf(value)), desc: value('desc') });
  showCodes(await api.confirmPasskey({ id, credential: await createPasskey(options) }));
}

export function AddFactorButtons(): JSX.Element {
  const origin = useLoad((options) => api.getLoginMethods({}, options)).data?.methods.find(
    ({ type }) => type === 'passkey',
  )?.url;
  const form = (submit: typeof addApp) => (
    <Form submit="Continue" onSubmit={submit}>
      <Field name="desc" label="Name of the device" hint="Optional. It helps you tell them apart." />
      <ProofFields />
    </Form>
  );
  return (
    <>
      <Opens label="Add an authenticator app">{form(addApp)}</Opens>
      <Opens label="Add a passkey">
        {passkeysWorkAt(origin) ? (
          form(addPasskey)
        ) : (
          <Form submit="OK" inline onSubmit={() => done('')}>
            <p>
              Passkeys need a current browser, and Gatehouse opened at <a href={origin}>{origin}</a>.
            </p>
          </Form>
        )}
      </Opens>
    </>
  );
}

export function Factors({ name, may }: { name: string; may: UserAbilities }): JSX.Element {
  const factors = useLoad((options) => api.getFactors({ username: name }, options), name);
  const some = Boolean(factors.data?.factors.length);
  const actions = (
    <>
      {may.change_factors && <AddFactorButtons />}
      {may.clear_factors && some && (
        <Opens label="Clear" title={`Clear the second factors of ${name}`} tone="danger">
          <Form
            submit="Clear them"
            danger
            onSubmit={() => api.clearFactors({ name }).then(() => done('The factors are cleared.'))}
          >
            <p>
              Their logins end, and their password alone lets them in again. Make sure that it is they who
              ask.
            </p>
          </Form>
        </Opens>
      )}
    </>
  );
  const remove = (id: string) => async (value: Values) =>
    api.removeFactor({ ...(await proofOf(value)), id }).then(() => done('The factor is removed.'));
  return (
    <Card title="Second factors" actions={actions}>
      <Loaded from={factors}>
        {({ factors: rows, recovery_codes_left: left }) =>
          !some ? (
            <Empty>{may.change_factors ? 'Your password alone protects this account.' : 'None.'}</Empty>
          ) : (
            <>
              <Table
                rows={rows}
                columns={{
                  Kind: ({ kind }) => (kind === 'totp' ? 'Authenticator app' : 'Passkey'),
                  Name: ({ desc }) => desc,
                  Added: ({ create_time }) => <Time at={create_time} />,
                  Actions:
                    may.change_factors &&
                    (({ id }) => (
                      <Opens label="Remove" title="Remove this factor" tone="small">
                        <Form submit="Remove" danger onSubmit={remove(id)}>
                          <ProofFields />
                        </Form>
                      </Opens>
                    )),
                }}
              />
              <div class="pager">
                <span class="quiet">{counted(left, 'recovery code')} left</span>
                {may.change_factors && (
                  <Opens label="New recovery codes" tone="small">
                    <Form
                      submit="Replace the old ones"
                      onSubmit={async (value) =>
                        showCodes(await api.renewRecoveryCodes(await proofOf(value)))
                      }
                    >
                      <ProofFields />
                    </Form>
                  </Opens>
                )}
              </div>
            </>
          )
        }
      </Loaded>
    </Card>
  );
}
