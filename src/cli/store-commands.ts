import type { Command } from 'commander';
import { SETTING_NAMES } from '../settings/settings.js';
import { settingsOf, withSettings } from './settings-options.js';

/** The commands that open the store. Each loads its code when it runs, so that `--help` is quick. */
export function addStoreCommands(program: Command): void {
  withSettings(program.command('serve'), SETTING_NAMES)
    .description('Run the gRPC and REST server.')
    .action(async (_options, command: Command) => {
      const settings = settingsOf(command);
      await (await import('./serve.js')).serve(settings);
    });

  const admin = program.command('admin').description('Work on the store directly, without a login.');
  withSettings(admin.command('reset-password'), ['store'])
    .description("Print a new one-time password for a user, and end the user's logins.")
    .argument('<name>', 'the user')
    .option('--super-user', 'Also make the user an enabled super user.')
    .action(async (name: string, { superUser = false }: { superUser?: boolean }, command: Command) =>
      (await import('./admin.js')).resetPasswordInStore(settingsOf(command), name, superUser),
    );
  withSettings(admin.command('rotate-jwt-key'), ['store', 'jwtKeyFile', 'tokenTtl'])
    .description('Sign new JWTs with a new key. The old keys stay published.')
    .action(async (_options, command: Command) =>
      (await import('./admin.js')).rotateJwtKey(settingsOf(command)),
    );
}
