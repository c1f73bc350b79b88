import type { Command } from 'commander';
import type { Token, User } from '../../client/index.js';
import { CommandError } from '../../model/errors.js';
import { pairs, remoteCommand } from './command.js';
import { details, table } from './format.js';
import { askPassword, OTP_OPTION, withCode } from './prompt.js';
import { forgetLogin, saveLogin } from './saved-login.js';
import { TOKEN_DETAILS } from './tokens.js';

export function addLoginCommands(program: Command): void {
  remoteCommand<
    { scope?: Record<string, string>; cert?: string; otp?: string; sso?: string | true },
    [string?]
  >(
    program,
    'login [name]',
    'Log in and save the token. The password comes from a prompt or standard input.',
    async (remote, { scope, cert, otp, sso }, username) => {
      if (sso && username) throw new CommandError('--sso takes no name. The identity provider asks for it.');
      if (!username && !cert && !sso)
        throw new CommandError('Give a name, --sso, or a certificate with --cert and --key.');
      const proof = sso
        ? await (await import('./sso.js')).signInByBrowser(remote, sso)
        : { username, password: username && (await askPassword('The password')) };
      const token = (await withCode(otp, (otp) => remote.client.login({ ...proof, scope, otp })))
        .token as Token;
      saveLogin({ ...remote.target, token: token.name });
      const until = token.expireTime?.toISOString();
      remote.print('Token', { ...token, name: token.id }, [
        `Logged in to ${remote.target.address} as ${token.username} until ${until}.`,
      ]);
    },
  )
    .option('--scope <group=role>', 'Limit the login. May be repeated.', pairs)
    .option(...OTP_OPTION)
    .option('--sso [source]', 'Sign in at an identity provider, through the browser.')
    .option('--cert <file>', 'Log in with this PEM client certificate.')
    .option('--key <file>', 'The private key of --cert.');

  remoteCommand(program, 'logout', 'End the saved login.', async (remote) => {
    // Logout would end a persistent token in GATEHOUSE_TOKEN for good.
    if (!remote.usesSavedLogin)
      throw new CommandError('There is no saved login in use. "gatehouse tokens delete" ends other tokens.');
    const response = await remote.client.logout();
    forgetLogin();
    remote.print('LogoutResponse', response, ['Logged out.']);
  });

  remoteCommand(program, 'whoami', 'Show who is logged in, and what they may do.', async (remote) => {
    const answer = await remote.client.whoAmI();
    const { superUser, mustChangePassword } = answer.user as User;
    const notes = {
      'super user': () => superUser,
      'must change password': () => mustChangePassword || undefined,
      'must enrol a second factor': () => answer.mustEnrol,
    };
    const actions = table(Object.entries(answer.actions), {
      group: ([group]) => group,
      actions: ([, { actions }]) => (actions.includes('*') ? 'every action' : actions),
    });
    remote.print('WhoAmIResponse', answer, [
      ...details(answer.token as Token, { ...TOKEN_DETAILS, ...notes }),
      '',
      ...actions,
    ]);
  });

  remoteCommand<{ otp?: string }>(
    program,
    'password',
    'Change your password. Standard input may hold the current and the new one, a line each.',
    async (remote, flags) => {
      const currentPassword = await askPassword('The current password');
      const newPassword = await askPassword('The new password', { confirm: true });
      remote.print(
        'ChangePasswordResponse',
        await withCode(flags.otp, (otp) =>
          remote.client.changePassword({ currentPassword, newPassword, otp }),
        ),
        ['The password is changed.'],
      );
    },
  ).option(...OTP_OPTION);
}
