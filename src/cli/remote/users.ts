import type { Command } from 'commander';
import type { Membership, User } from '../../client/index.js';
import { quote } from '../../model/errors.js';
import { LOCAL } from '../../model/records.js';
import { ALL } from '../../policy/world.js';
import { type ListFlags, pairs, remoteCommand, repeated, withListFlags } from './command.js';
import { type Columns, details, table } from './format.js';
import { askPassword } from './prompt.js';
import type { Remote } from './remote.js';

const termsOf = (source: string, until?: Date): string =>
  (source === LOCAL ? '' : ` from ${source}`) + (until ? ` until ${until.toISOString().slice(0, 19)}Z` : '');

const COLUMNS: Columns<User> = {
  name: (user) => user.name,
  email: (user) => user.email,
  'real name': (user) => user.realName,
  roles: (user) =>
    user.grants.map((grant) => `${grant.group}=${grant.role}${termsOf(grant.source, grant.expireTime)}`),
  state: ({ superUser, disabled, mustChangePassword }) =>
    [superUser && 'super user', disabled && 'disabled', mustChangePassword && 'must change password'].filter(
      (state) => state !== false,
    ),
};

const DETAILS: Columns<User> = {
  ...COLUMNS,
  uid: (user) => user.uid,
  source: (user) => user.source,
  'parent group': (user) => user.parentGroup,
  certificates: (user) => user.certificates,
  created: (user) => user.sis && new Date(user.sis.createdAt),
};

export const MEMBERSHIP_COLUMNS: Columns<Membership> = {
  user: (member) => member.username + (member.disabled ? ' (disabled)' : ''),
  group: (member) => member.group,
  role: (member) => member.role + termsOf(member.grantSource, member.expireTime),
  'inherited from': (member) => (member.inherited ? member.source : ''),
};

interface FieldFlags extends Partial<
  Pick<User, 'email' | 'realName' | 'parentGroup' | 'superUser' | 'verified'>
> {
  role?: Record<string, string>;
  certificate?: string[];
  password?: boolean;
}

function withFieldFlags(command: Command): Command {
  return command
    .option('--email <address>', 'The email, which a new user must have unless the server says otherwise.')
    .option('--real-name <text>', 'The name for display.')
    .option('--parent-group <group>', 'The group whose admins may reset the password.')
    .option(
      '--certificate <fingerprint>',
      'The SHA-256 of a client certificate. May be repeated, and replaces the list.',
      repeated,
    )
    .option('--password', 'Set a password, from a prompt or standard input.')
    .option('--super-user', 'Make them a super user.')
    .option('--verified', 'Mark the email as verified.');
}

async function toFields({
  email,
  realName,
  parentGroup,
  superUser,
  verified,
  ...flags
}: FieldFlags): Promise<Partial<User>> {
  const pw = flags.password ? await askPassword("The user's password", { confirm: true }) : undefined;
  return {
    email,
    realName,
    parentGroup,
    superUser,
    verified,
    pw,
    roles: flags.role,
    certificates: flags.certificate,
  };
}

function show(remote: Remote, { user }: { user: User | undefined }): void {
  remote.print('User', user, details(user as User, DETAILS));
}

export function addUserCommands(program: Command): void {
  const users = program.command('users').description('List and manage users.');

  withListFlags(
    remoteCommand<ListFlags>(users, 'list', 'List users.', async (remote, { filter, sort, limit }) => {
      const found = await remote.list('listUsers', { q: filter, sort }, limit);
      remote.print('User', found, table(found, COLUMNS));
    }),
  );
  remoteCommand(users, 'get <name>', 'Show a user.', async (remote, _, name) =>
    show(remote, await remote.client.getUser({ name })),
  );
  withFieldFlags(
    remoteCommand<FieldFlags>(
      users,
      'create <name>',
      'Create a user. Without --password it is a service account.',
      async (remote, flags, name) => {
        const user = { name, ...(await toFields(flags)) };
        const named = Object.keys(flags.role ?? {}).filter((group) => group !== ALL);
        const known = await remote.list('listGroups', {
          q: JSON.stringify({ name: { $in: named } }),
          fields: 'name',
        });
        show(remote, await remote.client.createUser({ user }));
        for (const group of named.filter((each) => !known.some((found) => found.name === each)))
          console.error(`Created the top-level group ${quote(group)}, which --role names.`);
      },
    ),
  ).option('--role <group=role>', 'A role to hold. May be repeated.', pairs);
  withFieldFlags(
    remoteCommand<FieldFlags>(
      users,
      'update <name>',
      'Change a user. For roles, see "groups set-member".',
      async (remote, flags, name) =>
        show(remote, await remote.client.updateUser({ name, user: await toFields(flags) })),
    ),
  )
    .option('--no-super-user', 'Make them an ordinary user.')
    .option('--no-verified', 'Mark the email as not verified.');
  for (const [verb, disabled, description] of [
    ['disable', true, 'Disable a user, which ends their tokens.'],
    ['enable', false, 'Enable a user.'],
  ] as const) {
    remoteCommand(users, `${verb} <name>`, description, async (remote, _, name) =>
      show(remote, await remote.client.updateUser({ name, user: { disabled } })),
    );
  }
  remoteCommand<object, [string, string]>(
    users,
    'rename <name> <new-name>',
    'Rename a user.',
    async (remote, _, name, newName) => show(remote, await remote.client.renameUser({ name, newName })),
  );
  remoteCommand<object, [string, string, string?]>(
    users,
    'link <name> <source> [subject]',
    'Tie a user to a person at a source: their name in a directory, or their "sub" at an identity provider.',
    async (remote, _, name, source, subject) =>
      show(remote, await remote.client.linkUser({ name, source, subject })),
  );
  remoteCommand(
    users,
    'unlink <name>',
    "Cut a user's tie to their source, and take its grants away.",
    async (remote, _, name) => show(remote, await remote.client.linkUser({ name, source: '' })),
  );
  remoteCommand<{ revokeKeys?: boolean }>(
    users,
    'reset-password <name>',
    'Print a one-time password for a user.',
    async (remote, { revokeKeys }, name) => {
      const response = await remote.client.resetPassword({ name, revokeKeys });
      remote.print('ResetPasswordResponse', response, [response.password]);
    },
  ).option('--revoke-keys', "End the user's persistent tokens and access keys too.");
  remoteCommand(
    users,
    'groups <name>',
    "List a user's direct and inherited roles.",
    async (remote, _, name) => {
      const found = await remote.list('listUserGroups', { name });
      remote.print('Membership', found, table(found, MEMBERSHIP_COLUMNS));
    },
  );
  remoteCommand(users, 'delete <name>', 'Delete a user and their tokens.', async (remote, _, name) =>
    remote.print('User', (await remote.client.deleteUser({ name })).user, [`Deleted user ${name}.`]),
  );
}
