import { type SourceConfig, SourceFault } from '../../credentials/sources/config.js';
import { LdapSource } from '../../credentials/sources/ldap/source.js';
import { CommandError, quote } from '../../model/errors.js';
import { printable } from '../../model/printable.js';
import type { Settings } from '../../model/settings.js';
import { readSources } from '../../transfer/sources-file.js';

/** The sources of the file, or the one that is named. */
export async function chosenSources(settings: Settings, name: string | undefined): Promise<SourceConfig[]> {
  if (!settings.sources) throw new CommandError('Name the sources file with --sources or GATEHOUSE_SOURCES.');
  // Only a server sends browsers anywhere, so a command can do without the address.
  const configs = await readSources(settings.sources, process.env, {
    publicUrl: settings.publicUrl || 'unset',
  });
  const chosen = configs.filter((config) => name === undefined || config.name === name);
  if (chosen.length === 0)
    throw new CommandError(`${settings.sources} has no source${name ? ` named ${quote(name)}` : ''}.`);
  return chosen;
}

export async function chosenDirectories(settings: Settings, name: string | undefined): Promise<LdapSource[]> {
  const directories = (await chosenSources(settings, name)).flatMap((config) =>
    config.type === 'ldap' ? new LdapSource(config) : [],
  );
  if (directories.length === 0)
    throw new CommandError(
      `This is for LDAP directories, and ${name ? `${quote(name)} is` : `${settings.sources} has`} none.`,
    );
  return directories;
}

export const say = (line: string): void => console.log(printable(line));

export const counted = (count: number, one: string, many = `${one}s`): string =>
  `${count} ${count === 1 ? one : many}`;

/** Turns a source's fault into the failure of a command. */
export function asCommandError(error: unknown): never {
  throw error instanceof SourceFault ? new CommandError(error.message) : error;
}
