import type { Logger } from 'pino';
import type { FailedLogins } from '../../directory/audit/failed-logins.js';
import { changeAs } from '../../directory/audit/record.js';
import { idByName, sourceKeyOf } from '../../directory/links.js';
import { endTokens } from '../../directory/revoke.js';
import { messageOf, quote, required, ServiceError } from '../../model/errors.js';
import { type Origin, sourceActor } from '../../model/origin.js';
import type { Outcomes } from '../../model/outcomes.js';
import type { Grant, User } from '../../model/records.js';
import type { Settings } from '../../model/settings.js';
import { maySignInFromOutside } from '../../policy/sources.js';
import { assertAllowed } from '../../policy/verdict.js';
import { gidOf, roleNamed } from '../../policy/world.js';
import type { Directory } from '../../store/directory.js';
import type { Store } from '../../store/store.js';
import { accountOf, createAccount, differences, type Keeper, updateAccount } from './accounts.js';
import type { PeopleConfig, Person, SourceConfig } from './config.js';
import { LdapSource } from './ldap/source.js';
import { OidcSource } from './oidc.js';
import { WorkloadSource } from './workload.js';

interface Dependencies {
  store: Store;
  settings: Settings;
  log: Pick<Logger, 'info' | 'warn'>;
  metrics: Outcomes;
  failedLogins: FailedLogins;
}

/** The outside sources of a server, and the step that they share: from a person there to an account here. */
export class Sources {
  readonly directories: LdapSource[];
  readonly providers: OidcSource[];
  readonly workloads: WorkloadSource[];

  constructor(
    readonly configs: SourceConfig[],
    private readonly dependencies: Dependencies,
  ) {
    this.directories = configs.flatMap((config) => (config.type === 'ldap' ? new LdapSource(config) : []));
    this.providers = configs.flatMap((config) => (config.type === 'oidc' ? new OidcSource(config) : []));
    this.workloads = configs.flatMap((config) =>
      config.type === 'workload' ? new WorkloadSource(config) : [],
    );
  }

  /** Asks a source. The cause of a fault goes to the log, and not to a stranger. An empty answer counts as a refusal. */
  async ask<R>({ name }: SourceConfig, question: () => Promise<R>): Promise<R> {
    const { log, metrics } = this.dependencies;
    try {
      const answer = await question();
      if (answer === undefined) metrics.signIn(name, 'refused');
      return answer;
    } catch (error) {
      if (error instanceof ServiceError) {
        metrics.signIn(name, 'refused');
        throw error;
      }
      metrics.signIn(name, 'unavailable');
      log.warn({ source: name, cause: messageOf(error) }, 'a source cannot be asked');
      throw new ServiceError(
        'SOURCE_UNAVAILABLE',
        `The source ${quote(name)} is down, slow or misconfigured, so nobody can sign in through it just now. The server's log has the cause.`,
      );
    }
  }

  /** The account of someone for whom a source has vouched, made or brought up to date. Most sign-ins write nothing. */
  async admit(config: PeopleConfig, person: Person, origin: Origin): Promise<User> {
    const { store, settings, log, metrics, failedLogins } = this.dependencies;
    const keeper = { config, settings };
    const known = await store.preview((tx) => accountOf(tx, config, person));
    if (!person.groups && config.grants.length > 0)
      log.warn(
        { source: config.name, user: known?.name },
        'the source did not say which groups someone is in, so their grants stay as they are',
      );
    try {
      if (person.barred) await this.turnAway(keeper, known, person, origin);
      const current =
        known && Object.keys(differences(store.cache.world, keeper, known, person)).length === 0;
      const user = current
        ? known
        : await changeAs(store, sourceActor(config.name), origin, async (tx) => {
            const found = await accountOf(tx, config, person);
            const linkAs = config.type === 'oidc' ? person.id.slice(config.issuer.length + 1) : person.name;
            return found
              ? updateAccount(tx, keeper, found, person)
              : createAccount(tx, keeper, person, linkAs);
          });
      assertAllowed(maySignInFromOutside(user));
      metrics.signIn(config.name, 'ok');
      return user;
    } catch (error) {
      metrics.signIn(config.name, 'refused');
      if (error instanceof ServiceError && error.status === 'PERMISSION_DENIED')
        failedLogins.note(origin, known, `${config.name}: ${error.message}`);
      throw error;
    }
  }

  /** Whether the sources file names a group. */
  namesGroup(name: string): boolean {
    const grantsOf = (config: SourceConfig) =>
      config.type === 'workload' ? config.accounts.flatMap(({ scope }) => scope) : config.grants;
    return this.configs.some((config) => grantsOf(config).some(({ group }) => group === name));
  }

  /** Whether a user's source can be asked about them without their password. */
  canReconfirm({ source }: User): boolean {
    return this.directories.some(({ config, searches }) => config.name === source && searches);
  }

  /** The user, if their directory still has them. */
  async reconfirm(user: User, origin: Origin): Promise<User | undefined> {
    const directory = this.directories.find(({ config }) => config.name === user.source);
    if (!directory?.searches) return undefined;
    const person = await directory.gate.queueFor(origin)(() =>
      this.ask(directory.config, () => directory.lookUp(user.sourceName)),
    );
    const same =
      person &&
      !person.disabled &&
      [person.id, idByName(person.name)].some((id) => sourceKeyOf(user.source, id) === user.sourceKey);
    return same ? this.admit(directory.config, person, origin) : undefined;
  }

  /** Whom a super user means by `subject`. In a directory that is a name, by default the one that they have here. */
  async identify(source: string, subject: string, localName: string): Promise<Pick<Person, 'id' | 'name'>> {
    const provider = this.providers.find(({ config }) => config.name === source);
    if (provider) return { id: provider.idOf(required('subject', subject)), name: '' };
    const name = subject || localName;
    const directory = this.directories.find(({ config }) => config.name === source);
    if (!directory) throw noSuchSource(source);
    const [person] = await this.ask(directory.config, () => directory.identify([name]));
    if (!person)
      throw new ServiceError(
        'USER_NOT_FOUND',
        `The source ${quote(source)} has nobody named ${quote(name)}.`,
      );
    return person;
  }

  /** It is news that someone is no longer let in, so what they have from the source ends now. */
  private async turnAway(
    keeper: Keeper,
    known: User | undefined,
    person: Person,
    origin: Origin,
  ): Promise<never> {
    const { name } = keeper.config;
    if (known)
      await changeAs(this.dependencies.store, sourceActor(name), origin, async (tx) => {
        const user = await accountOf(tx, keeper.config, person);
        if (user)
          await endTokens(tx, await updateAccount(tx, keeper, user, { ...person, groups: [] }), {
            kinds: 'logins',
          });
      });
    throw new ServiceError(
      'SIGN_IN_REFUSED',
      `You signed in at ${quote(name)}, but are not among those whom this service lets in.`,
    );
  }
}

export const noSuchSource = (name: string): ServiceError =>
  new ServiceError('SOURCE_NOT_FOUND', `No source of people is named ${quote(name)}.`);

/** The lines of the file that do nothing, since something that they name does not exist. */
export async function idleLines(configs: SourceConfig[], directory: Directory): Promise<string[]> {
  const lacks = ({ group, role }: Grant) => [
    ...(gidOf(directory.world, group) === undefined ? [`group ${quote(group)}`] : []),
    ...(roleNamed(directory.world, role) ? [] : [`role ${quote(role)}`]),
  ];
  const lines: string[] = [];
  const note = (where: string, missing: string[]) =>
    missing.length > 0 && lines.push(`${where} does nothing while there is no ${missing.join(' or ')}.`);
  for (const config of configs) {
    if (config.type !== 'workload') for (const rule of config.grants) note(rule.where, lacks(rule));
    else
      for (const { where, user, scope } of config.accounts)
        note(where, [
          ...((await directory.userByName(user)) ? [] : [`user ${quote(user)}`]),
          ...scope.flatMap(lacks),
        ]);
  }
  return lines;
}
