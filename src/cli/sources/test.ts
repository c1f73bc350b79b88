import { localName } from '../../credentials/sources/accounts.js';
import {
  type LdapConfig,
  type OidcConfig,
  SourceFault,
  type WorkloadConfig,
} from '../../credentials/sources/config.js';
import { TrustedIssuer } from '../../credentials/sources/issuer.js';
import { LdapSource } from '../../credentials/sources/ldap/source.js';
import { OidcSource } from '../../credentials/sources/oidc.js';
import { idleLines } from '../../credentials/sources/sources.js';
import { CommandError, messageOf, quote } from '../../model/errors.js';
import type { Settings } from '../../model/settings.js';
import { openStore } from '../../server/open-store.js';
import { chosenSources, counted, say } from './chosen.js';

/** `gatehouse sources test`. Each probe yields what it found, and throws what is wrong. */
export async function testSources(
  settings: Settings,
  name: string | undefined,
  user: string | undefined,
): Promise<void> {
  const configs = await chosenSources(settings, name);
  const broken: string[] = [];
  for (const config of configs) {
    try {
      const probe =
        config.type === 'ldap' ? probeDirectory(settings, config, user) : probeIssuer(settings, config);
      for await (const line of probe) say(`${config.name}: ${line}`);
    } catch (error) {
      say(`${config.name}: FAILS. ${messageOf(error)}`);
      broken.push(config.name);
    }
  }
  try {
    const store = await openStore(settings.store, { create: false, unchanged: true });
    for (const line of await idleLines(configs, store.cache).finally(() => store.close())) say(line);
  } catch (error) {
    say(`The groups, roles and users that the file names were not looked up. ${messageOf(error)}`);
  }
  if (broken.length > 0) throw new CommandError(`${broken.join(', ')} cannot be used.`);
}

async function* probeDirectory(
  settings: Settings,
  config: LdapConfig,
  user: string | undefined,
): AsyncGenerator<string> {
  const directory = new LdapSource(config);
  await directory.reach();
  yield `${config.url} answers${config.startTls ? ', with StartTLS' : ''}${config.service ? ', and takes bind_dn and its password' : ''}.`;
  if (!directory.searches) {
    yield `People bind as ${config.bindAs}. With no bind_dn there is no sync, and only a login can try the rest.`;
    return;
  }
  const { people, groupCount, absent } = await directory.census();
  if (people.length === 0)
    throw new SourceFault('user_filter finds nobody. Check it, user_base, and what bind_dn may read.');
  yield `user_filter finds ${counted(people.length, 'person', 'people')}, of whom ${people.filter(({ disabled }) => disabled).length} are disabled there.`;
  const mapped = people.filter((person) => localName(settings, person) !== person.name.toLowerCase());
  if (mapped[0])
    yield `username-pattern changes ${counted(mapped.length, 'name')}, such as ${quote(mapped[0].name)} to ${quote(localName(settings, mapped[0]))}.`;
  for (const { from, group, role } of config.grants)
    if (!absent.includes(from))
      yield `${counted(people.filter(({ groups }) => groups?.includes(from)).length, 'person', 'people')} would get ${role} in ${group}, through ${from}.`;
  if (user) {
    const person = await directory.lookUp(user);
    const grants = config.grants
      .filter(({ from }) => person?.groups?.includes(from))
      .map(({ group, role }) => `${group}=${role}`);
    yield person
      ? `${quote(user)} ${person.disabled ? 'is disabled there' : `would sign in as ${quote(localName(settings, person))}, with ${grants.join(', ') || 'no grants'}`}.`
      : `user_filter finds nobody, or several people, for ${quote(user)}.`;
  }
  if (absent.length > 0)
    throw new SourceFault(
      `Of the ${counted(groupCount, 'group')} under group_base, none is ${absent.join(' or ')}. Check from, and what bind_dn may read.`,
    );
}

async function* probeIssuer(
  { publicUrl }: Settings,
  config: OidcConfig | WorkloadConfig,
): AsyncGenerator<string> {
  const keys = await new TrustedIssuer(config).keys.get();
  yield `${config.issuer} answers, and publishes ${counted(keys.jwks().keys.length, 'key')}.`;
  if (config.type === 'workload') return;
  const callback = `${publicUrl || 'PUBLIC-URL/'}sso/${config.name}/callback`;
  await new OidcSource(config).tryClient(callback);
  yield `It does not refuse client_id or its secret. The client must allow the redirect to ${callback}.`;
}
