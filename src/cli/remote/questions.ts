import { type Command, CommanderError } from 'commander';
import type { Event } from '../../client/index.js';
import { count, moment, remoteCommand, repeated } from './command.js';
import { type Columns, table } from './format.js';
import { askPassword } from './prompt.js';

const DENIED = 1;
const HELP_ALONE = ['node', 'gatehouse', 'check', '--help'].length;

const EVENT_COLUMNS: Columns<Event> = {
  time: (event) => event.time,
  actor: ({ actor, actorTokenMaker: maker }) =>
    maker && maker !== actor ? `${actor} (token by ${maker})` : actor,
  address: (event) => event.address,
  action: (event) => event.action,
  target: (event) => [event.target, event.group, event.tokenId].filter(Boolean),
  changes: (event) =>
    event.changes.map(
      ({ field, before, after }) => `${field}: ${before ? `${before} -> ${after || '(none)'}` : after}`,
    ),
};

interface CheckFlags {
  user?: string;
  token?: boolean;
  newOwner?: string[];
  anyOwner?: boolean;
}

interface AuditFlags {
  actor?: string;
  target?: string;
  since?: Date;
  until?: Date;
  filter?: string;
  limit: number;
}

export function addQuestionCommands(program: Command): void {
  remoteCommand<CheckFlags, [string, string[]]>(
    program,
    'check <action> [owner...]',
    'Ask whether an action is allowed, and why. Exits 0 if allowed, 1 if denied and 2 on an error.',
    async (remote, { user, token, newOwner, anyOwner }, action, owners) => {
      const subject = token
        ? { token: await askPassword('The token') }
        : user === undefined
          ? {}
          : { username: user };
      const answer = await remote.client.check({
        ...subject,
        action,
        owners,
        newOwners: newOwner,
        anyOwner,
        consistent: true,
      });
      const missing = answer.missing.length > 0 ? [`missing: ${answer.missing.join(', ')}`] : [];
      remote.print('CheckResponse', answer, [
        `${answer.allowed ? 'allowed' : 'denied'}: ${answer.reason}`,
        ...missing,
      ]);
      if (!answer.allowed) process.exitCode = DENIED;
    },
  )
    .exitOverride((error) => {
      // An owner that reads `--help` must not make a script see 0, which means allowed.
      throw process.argv.length > HELP_ALONE ? new CommanderError(2, error.code, error.message) : error;
    })
    .option('--user <name>', 'Ask about this user. (default: yourself)')
    .option('--token', 'Ask about a token, from a prompt or standard input.')
    .option('--new-owner <group>', 'An owner that the object will have. May be repeated.', repeated)
    .option('--any-owner', 'One owner of each list is enough.');

  remoteCommand<AuditFlags>(
    program,
    'audit',
    'List audit events, newest first.',
    async (remote, { actor, target, since, until, filter, limit }) => {
      const found = await remote.list('listEvents', { actor, target, since, until, q: filter }, limit);
      remote.print('Event', found, table(found, EVENT_COLUMNS));
    },
  )
    .option('--actor <name>', 'Only what this user did.')
    .option('--target <name>', 'Only what happened to this user, group or role.')
    .option('--since <time>', 'A date or time, or a duration ago such as 2h.', moment(-1))
    .option('--until <time>', 'Likewise.', moment(-1))
    .option('--filter <json>', 'A filter, as the API takes in q.')
    .option('--limit <n>', 'The most to print.', count, 50);
}
