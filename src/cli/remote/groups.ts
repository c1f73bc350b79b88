import type { Command } from 'commander';
import type { Group } from '../../client/index.js';
import { CommandError } from '../../model/errors.js';
import { type ListFlags, moment, pairs, remoteCommand, withListFlags } from './command.js';
import { type Columns, details, table, tree } from './format.js';
import type { Remote } from './remote.js';
import { MEMBERSHIP_COLUMNS } from './users.js';

const DETAILS: Columns<Group> = {
  name: (group) => group.name,
  gid: (group) => group.gid,
  parent: (group) => group.parent,
  description: (group) => group.desc,
  quotas: (group) => group.quotas,
  'own quotas': (group) => group.ownQuotas,
};

interface FieldFlags {
  parent?: string;
  desc?: string;
  quota?: Record<string, string>;
}

function withFieldFlags(command: Command): Command {
  return command
    .option('--parent <group>', 'The group above it, or "" for the top level.')
    .option('--desc <text>', 'A description.')
    .option('--quota <name=n>', "A quota. May be repeated, and replaces the group's own.", pairs);
}

function toFields({ parent, desc, quota }: FieldFlags): Partial<Group> {
  const limits = Object.entries(quota ?? {}).map(([name, text]): [string, number] => {
    if (!/^\d{1,15}$/.test(text)) throw new CommandError(`--quota ${name} must be a whole number.`);
    return [name, Number(text)];
  });
  return { parent, desc, ownQuotas: quota && Object.fromEntries(limits) };
}

function show(remote: Remote, { group }: { group: Group | undefined }): void {
  remote.print('Group', group, details(group as Group, DETAILS));
}

export function addGroupCommands(program: Command): void {
  const groups = program
    .command('groups')
    .description('Draw the tree of groups, and manage groups and their members.');

  withListFlags(
    remoteCommand<ListFlags>(
      groups,
      'list',
      'Draw the tree of groups.',
      async (remote, { filter, sort, limit }) => {
        const found = await remote.list('listGroups', { q: filter, sort }, limit);
        remote.print(
          'Group',
          found,
          tree(found, (group) => [group.desc && `(${group.desc})`, group.ownQuotas]),
        );
      },
    ),
  );
  remoteCommand(groups, 'get <name>', 'Show a group.', async (remote, _, name) =>
    show(remote, await remote.client.getGroup({ name })),
  );
  withFieldFlags(
    remoteCommand<FieldFlags>(groups, 'create <name>', 'Create a group.', async (remote, flags, name) =>
      show(remote, await remote.client.createGroup({ group: { name, ...toFields(flags) } })),
    ),
  );
  withFieldFlags(
    remoteCommand<FieldFlags>(
      groups,
      'update <name>',
      'Change or move a group.',
      async (remote, flags, name) =>
        show(remote, await remote.client.updateGroup({ name, group: toFields(flags) })),
    ),
  );
  remoteCommand<{ force?: boolean }>(
    groups,
    'delete <name>',
    'Delete a group and its memberships.',
    async (remote, { force }, name) =>
      remote.print('Group', (await remote.client.deleteGroup({ name, force })).group, [
        `Deleted group ${name}.`,
      ]),
  ).option('--force', 'Delete the groups below it too.');

  remoteCommand<{ inherited?: boolean }>(
    groups,
    'members <group>',
    'List who holds a role in a group.',
    async (remote, { inherited }, group) => {
      const found = await remote.list('listMembers', { group, inherited });
      remote.print('Membership', found, table(found, MEMBERSHIP_COLUMNS));
    },
  ).option('--inherited', 'Include the roles that flow down from above.');
  for (const [verb, method, description] of [
    ['set-member', 'setMember', 'Give a user a role in a group, in place of the others they hold there.'],
    ['grant', 'addGrant', 'Give a user one more role in a group.'],
  ] as const) {
    remoteCommand<{ expires?: Date }, [string, string, string]>(
      groups,
      `${verb} <group> <user> <role>`,
      description,
      async (remote, { expires }, group, username, role) =>
        remote.print(
          'Membership',
          (await remote.client[method]({ group, username, role, expireTime: expires })).member,
          [`${username} has role ${role} in ${group}${expires ? ` until ${expires.toISOString()}` : ''}.`],
        ),
    ).option('--expires <time>', 'When it ends: a date, or a duration such as 2h.', moment(1));
  }
  remoteCommand<object, [string, string, string]>(
    groups,
    'revoke <group> <user> <role>',
    "Take away one of a user's roles in a group.",
    async (remote, _, group, username, role) =>
      remote.print('Membership', (await remote.client.removeGrant({ group, username, role })).member, [
        `${username} no longer has role ${role} in ${group}.`,
      ]),
  );
  remoteCommand<object, [string, string]>(
    groups,
    'remove-member <group> <user>',
    "Take away all of a user's roles in a group.",
    async (remote, _, group, username) =>
      remote.print('Membership', (await remote.client.removeMember({ group, username })).member, [
        `Removed ${username} from ${group}.`,
      ]),
  );
}
