import type { Command } from 'commander';
import { SETTING_NAMES } from '../model/settings.js';
import type { ApplyOptions } from './apply.js';
import { repeated } from './remote/command.js';
import { settingsOf, withSettings } from './settings-options.js';
import type { SyncOptions } from './sources/sync.js';
import type { ImportOptions } from './transfer.js';

const PASSWORD_SETTINGS = [
  'minPasswordLength',
  'maxPasswordLength',
  'passwordRules',
  'passphraseLength',
] as const;

/** The commands that open the store. Each loads its code when it runs, so that `--help` is quick. */
export function addStoreCommands(program: Command): void {
  withSettings(program.command('serve'), SETTING_NAMES)
    .description('Run the gRPC and REST server.')
    .action(async (_options, command: Command) => {
      const settings = settingsOf(command);
      await (await import('./serve.js')).serve(settings);
    });

  const encoding = [
    '--encoding <name>',
    'The code page of a file that is not Unicode, such as windows-1252.',
  ] as const;
  const dryRun = ['--dry-run', 'Check everything and say what would change, but change nothing.'] as const;
  withSettings(program.command('import'), [
    'store',
    'strict',
    'requireEmail',
    'usernamePattern',
    'maxUid',
    'tokenTtl',
  ])
    .description("Add SIS's users and tokens or a CSV of users to the store, or restore an export.")
    .argument('<file...>', 'files, whose formats are told from their content')
    .option(...dryRun)
    .option(
      '--column <name=Header>',
      'Which column of a table holds what, such as name=Login. May be repeated.',
      repeated,
    )
    .option('--skip-bad', 'Import the good records even if some are bad.')
    .option(...encoding)
    .action(async (files: string[], options: ImportOptions, command: Command) =>
      (await import('./transfer.js')).importFiles(settingsOf(command), files, options),
    );
  withSettings(program.command('export'), ['store'])
    .description('Write a consistent copy of the store, while the server runs or not.')
    .argument('[file]', 'where to write it (default: standard output)')
    .action(async (file: string | undefined, _options, command: Command) =>
      (await import('./transfer.js')).exportStore(settingsOf(command), file),
    );
  withSettings(program.command('apply'), [
    'store',
    'requireEmail',
    'usernamePattern',
    'maxUid',
    'tokenTtl',
    ...PASSWORD_SETTINGS,
  ])
    .description('Bring roles, groups, users and access keys in line with a YAML file.')
    .argument('<file>', 'the YAML file')
    .option(...dryRun)
    .option('--prune', "Delete what the file's sections do not have. Super users are kept.")
    .option(...encoding)
    .action(async (file: string, options: ApplyOptions, command: Command) =>
      (await import('./apply.js')).applyFile(settingsOf(command), file, options),
    );

  const sources = program
    .command('sources')
    .description('Try, sync and link the directories and identity providers of the sources file.');
  const sourceCommand = (name: string) =>
    withSettings(sources.command(name), ['store', 'sources', 'publicUrl', 'usernamePattern', 'maxLoginAge']);
  sourceCommand('test')
    .description('Ask each source what Gatehouse needs of it, and say what is wrong. It changes nothing.')
    .argument('[source]', 'one source (default: all)')
    .option('--user <name>', 'Also show what a directory has for this name.')
    .action(async (name: string | undefined, { user }: { user?: string }, command: Command) =>
      (await import('./sources/test.js')).testSources(settingsOf(command), name, user),
    );
  sourceCommand('sync')
    .description('Bring the accounts of a directory in line with it now.')
    .argument('[source]', 'one directory (default: all)')
    .option(...dryRun)
    .option('--force', 'Go ahead even if many users would be disabled.')
    .action(async (name: string | undefined, options: SyncOptions, command: Command) =>
      (await import('./sources/sync.js')).syncSources(settingsOf(command), name, options),
    );
  sourceCommand('link')
    .description('Link users to the people of the same names in a directory.')
    .argument('<source>', 'the directory')
    .argument('[name...]', 'the users (default: those who were imported from SIS with no password)')
    .option(...dryRun)
    .action(async (source: string, names: string[], options: { dryRun?: boolean }, command: Command) =>
      (await import('./sources/link.js')).linkUsers(settingsOf(command), source, names, options),
    );
  sourceCommand('unlink')
    .description('Cut the ties of all users to a source that is no longer used, and take its grants away.')
    .argument('<source>', 'its name, which the file need no longer have')
    .option(...dryRun)
    .action(async (source: string, options: { dryRun?: boolean }, command: Command) =>
      (await import('./sources/link.js')).unlinkUsers(settingsOf(command), source, options),
    );

  const admin = program.command('admin').description('Work on the store directly, without a login.');
  withSettings(admin.command('reset-password'), ['store'])
    .description("Print a new one-time password for a user, and end the user's logins.")
    .argument('<name>', 'the user')
    .option('--super-user', 'Also make the user an enabled super user.')
    .action(async (name: string, { superUser = false }: { superUser?: boolean }, command: Command) =>
      (await import('./admin.js')).resetPasswordInStore(settingsOf(command), name, superUser),
    );
  withSettings(admin.command('clear-factors'), ['store'])
    .description("Remove a user's second factors, and end the user's logins.")
    .argument('<name>', 'the user')
    .action(async (name: string, _options, command: Command) =>
      (await import('./admin.js')).clearFactorsInStore(settingsOf(command), name),
    );
  withSettings(admin.command('rotate-jwt-key'), ['store', 'jwtKeyFile', 'tokenTtl'])
    .description('Sign new JWTs with a new key. The old keys stay published.')
    .action(async (_options, command: Command) =>
      (await import('./admin.js')).rotateJwtKey(settingsOf(command)),
    );
}
