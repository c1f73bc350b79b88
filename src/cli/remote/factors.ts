import type { Command } from 'commander';
import { remoteCommand } from './command.js';
import { table } from './format.js';
import { askPassword, OTP_OPTION, withCode } from './prompt.js';
import type { Remote } from './remote.js';

interface ProofFlags {
  otp?: string;
}

async function withProof<R>(
  flags: ProofFlags,
  send: (proof: { password: string; otp?: string }) => Promise<R>,
): Promise<R> {
  const password = await askPassword('Your password');
  return withCode(flags.otp, (otp) => send({ password, otp }));
}

const codeLines = (codes: string[]): string[] =>
  codes.length > 0
    ? ['Keep these recovery codes. Each stands in for a code once, and they are not shown again.', ...codes]
    : [];

export function addFactorCommands(program: Command): void {
  const factors = program
    .command('factors')
    .description('Second factors. Passkeys are added in the console.');

  remoteCommand<object, [string?]>(
    factors,
    'list [user]',
    "Show your second factors, or another user's.",
    async (remote, _flags, username) => {
      const answer = await remote.client.getFactors({ username });
      remote.print('GetFactorsResponse', answer, [
        ...table(answer.factors, {
          id: ({ id }) => id,
          kind: ({ kind }) => kind,
          desc: ({ desc }) => desc,
          created: ({ createTime }) => createTime,
        }),
        `Recovery codes left: ${answer.recoveryCodesLeft}`,
      ]);
    },
  );

  remoteCommand<ProofFlags & { desc?: string }>(
    factors,
    'add',
    'Add an authenticator app. On a terminal it asks for the first code, and otherwise leaves that to "confirm".',
    async (remote, flags) => {
      const begun = await withProof(flags, (proof) =>
        remote.client.enrolTotp({ ...proof, desc: flags.desc }),
      );
      remote.print('EnrolTotpResponse', begun, [
        `Give the app this secret: ${begun.secret}`,
        `Or this address: ${begun.uri}`,
        `To finish: gatehouse factors confirm ${begun.id} CODE`,
      ]);
      if (process.stdin.isTTY) await confirm(remote, begun.id, await askPassword('Or type its code now'));
    },
  )
    .option('--desc <text>', "A label, such as the phone's name.")
    .option(...OTP_OPTION);

  remoteCommand<object, [string, string]>(
    factors,
    'confirm <id> <code>',
    'Finish adding an app, with the code that it shows.',
    (remote, _flags, id, code) => confirm(remote, id, code),
  );

  remoteCommand<ProofFlags>(
    factors,
    'remove <id>',
    'Remove one of your factors.',
    async (remote, flags, id) =>
      remote.print(
        'RemoveFactorResponse',
        await withProof(flags, (proof) => remote.client.removeFactor({ ...proof, id })),
        ['The factor is removed.'],
      ),
  ).option(...OTP_OPTION);

  remoteCommand<ProofFlags>(
    factors,
    'recovery-codes',
    'Replace your recovery codes.',
    async (remote, flags) => {
      const answer = await withProof(flags, (proof) => remote.client.renewRecoveryCodes(proof));
      remote.print('RenewRecoveryCodesResponse', answer, codeLines(answer.recoveryCodes));
    },
  ).option(...OTP_OPTION);

  remoteCommand(
    factors,
    'clear <user>',
    "Remove all of another user's factors, and end their logins.",
    async (remote, _flags, name) =>
      remote.print('ClearFactorsResponse', await remote.client.clearFactors({ name }), [
        `${name} now has no second factor.`,
      ]),
  );
}

async function confirm(remote: Remote, id: string, code: string): Promise<void> {
  const answer = await remote.client.confirmFactor({ id, code });
  remote.print('ConfirmFactorResponse', answer, ['The app is added.', ...codeLines(answer.recoveryCodes)]);
}
