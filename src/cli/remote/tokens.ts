import type { Command } from 'commander';
import type { Token } from '../../client/index.js';
import { milliseconds, moment, pairs, remoteCommand } from './command.js';
import { type Columns, details, table } from './format.js';
import { askPassword } from './prompt.js';
import type { Remote } from './remote.js';

const COLUMNS: Columns<Token> = {
  id: (token) => token.id,
  kind: (token) => (token.keyName ? `key ${token.keyName}` : token.kind),
  scope: (token) => (token.scoped && Object.keys(token.scope).length === 0 ? 'nothing' : token.scope),
  address: (token) => token.address,
  created: (token) => token.createTime,
  expires: (token) => token.expireTime ?? 'never',
  'last used': (token) => token.lastUseTime,
  description: (token) => token.desc,
};

export const TOKEN_DETAILS: Columns<Token> = { user: (token) => token.username, ...COLUMNS };

interface Flags {
  user?: string;
  desc?: string;
  scope?: Record<string, string>;
  expires?: Date;
  keyName?: string;
  password?: boolean;
  grace?: number;
  persistent?: boolean;
  issued?: boolean;
  descendants?: boolean;
  all?: boolean;
  filter?: string;
}

/** Only the secret goes to standard output, so that a script can take it. */
function reveal(remote: Remote, response: { token: Token | undefined }): void {
  const token = response.token as Token;
  const secret = token.keyName ? token.password : token.name;
  const notice = process.stdout.isTTY
    ? 'This secret is shown only once:'
    : 'The secret has gone to standard output, and is not shown again.';
  console.error([...details(token, TOKEN_DETAILS), ...(secret ? [notice] : [])].join('\n'));
  remote.print('Token', token, secret ? [secret] : []);
}

const chosenPassword = async ({ password }: Flags) =>
  password ? askPassword("The key's password", { confirm: true }) : undefined;

export function addTokenCommands(program: Command): void {
  const tokens = program.command('tokens').description("List and manage your tokens, or another user's.");
  const command = (
    usage: string,
    description: string,
    work: (remote: Remote, flags: Flags, path: { username: string; name: string }) => Promise<void>,
  ) =>
    remoteCommand<Flags>(tokens, usage, description, async (remote, flags, name) =>
      work(remote, flags, { username: await remote.userOrSelf(flags.user), name }),
    ).option('--user <name>', 'Whose tokens. (default: your own)');
  const choose = ['--password', "Choose an access key's password, from a prompt or standard input."] as const;

  command('list', 'List live tokens.', async (remote, { all, filter: q }, { username }) => {
    const found = await (all
      ? remote.list('listAllTokens', { q })
      : remote.list('listTokens', { username, q }));
    remote.print('Token', found, table(found, all ? TOKEN_DETAILS : COLUMNS));
  })
    .option('--all', 'Those of everyone whom you manage too.')
    .option('--filter <json>', 'A filter, as the API takes in q.');
  command(
    'create',
    'Create a persistent token or an access key, and print its secret.',
    async (remote, flags, { username }) => {
      const { desc, scope, keyName, expires: expireTime } = flags;
      reveal(
        remote,
        await remote.client.createToken({
          username,
          token: { desc, scope, keyName, expireTime, password: await chosenPassword(flags) },
        }),
      );
    },
  )
    .option('--desc <text>', 'What it is for.')
    .option('--scope <group=role>', 'Limit it. May be repeated.', pairs)
    .option('--expires <time>', 'When it ends: a date, or a duration such as 90d.', moment(1))
    .option('--key-name <name>', 'Make it an access key, which logs in as user$name.')
    .option(...choose);
  command('rotate <id>', 'Give a token a new secret, and print it.', async (remote, flags, path) =>
    reveal(
      remote,
      await remote.client.rotateToken({
        ...path,
        graceSecs: Math.ceil((flags.grace ?? 0) / 1000),
        password: await chosenPassword(flags),
      }),
    ),
  )
    .option('--grace <duration>', 'How long the old secret keeps working.', milliseconds)
    .option(...choose);
  remoteCommand<Flags, [string?]>(
    tokens,
    'delete [id]',
    "End anyone's token: by its id, or with none by its secret from a prompt or standard input.",
    async (remote, { user: username, descendants }, id) => {
      const request = { name: id ?? (await askPassword('The token')), descendants };
      const { token } = await (username && id
        ? remote.client.deleteToken({ ...request, username })
        : remote.client.endToken(request));
      remote.print('Token', token, [`Deleted token ${token?.id}.`]);
    },
  )
    .option('--user <name>', 'Refuse an id that is not one of this user.')
    .option('--descendants', 'End all that it made or rotated too.');
  command('revoke', 'Log a user out everywhere.', async (remote, { persistent, issued }, { username }) => {
    const response = await remote.client.revokeTokens({ username, persistent, issued });
    remote.print('RevokeTokensResponse', response, [`Tokens of ${username} ended: ${response.revoked}.`]);
  })
    .option('--persistent', 'End the persistent tokens and access keys too.')
    .option('--issued', 'End those that the user made or rotated for others too.');
}
