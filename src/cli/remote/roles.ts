import type { Command } from 'commander';
import type { Role } from '../../client/index.js';
import { remoteCommand } from './command.js';
import { type Columns, details, table } from './format.js';
import type { Remote } from './remote.js';

const COLUMNS: Columns<Role> = {
  name: (role) => role.name,
  actions: (role) => role.actions,
  'built in': (role) => role.builtIn,
  description: (role) => role.desc,
};

function show(remote: Remote, { role }: { role: Role | undefined }): void {
  remote.print('Role', role, details(role as Role, COLUMNS));
}

export function addRoleCommands(program: Command): void {
  const roles = program.command('roles').description('List and define roles.');

  remoteCommand(roles, 'list', 'List roles.', async (remote) => {
    const found = await remote.list('listRoles', {});
    remote.print('Role', found, table(found, COLUMNS));
  });
  remoteCommand(roles, 'get <name>', 'Show a role.', async (remote, _, name) =>
    show(remote, await remote.client.getRole({ name })),
  );
  remoteCommand<{ desc?: string }, [string, string[]]>(
    roles,
    'create <name> <action...>',
    'Define a role.',
    async (remote, { desc }, name, actions) =>
      show(remote, await remote.client.createRole({ role: { name, actions, desc } })),
  ).option('--desc <text>', 'A description.');
  remoteCommand<{ desc?: string }, [string, string[]]>(
    roles,
    'update <name> [action...]',
    "Replace a role's actions or description.",
    async (remote, { desc }, name, actions) =>
      show(
        remote,
        await remote.client.updateRole({
          name,
          role: { actions: actions.length > 0 ? actions : undefined, desc },
        }),
      ),
  ).option('--desc <text>', 'A description.');
  remoteCommand(roles, 'delete <name>', 'Delete a role that is not in use.', async (remote, _, name) =>
    remote.print('Role', (await remote.client.deleteRole({ name })).role, [`Deleted role ${name}.`]),
  );
}
