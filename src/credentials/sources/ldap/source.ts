import { on } from 'node:events';
import { Worker } from 'node:worker_threads';
import { idByName } from '../../../directory/links.js';
import { quote } from '../../../model/errors.js';
import { Gate } from '../../../model/gate.js';
import { breathe } from '../../../model/pace.js';
import { type LdapConfig, type Person, SourceFault } from '../config.js';
import type { CensusMessage } from './census.js';
import type { LdapConnection } from './connection.js';
import type * as reading from './people.js';

/** Fewer than `login-attempts`, so that guesses which are sent all at once gain nothing. */
const [AT_ONCE, QUEUED] = [4, 128];
const MOST_PEOPLE = 1_000_000;

/** No name has these, which mean something in a filter or a DN. A directory ignores spare spaces, and a throttle would not. */
const NO_NAME = /[\p{C}*()\\,=+<>;"#/]|^\s|\s$|\s\s|[^\S ]|^$/u;

export interface Census {
  people: Person[];
  groupCount: number;
  /** The groups of the file that the directory does not show. */
  absent: string[];
}

type Reader = typeof reading;

/** An LDAP directory. Its library is loaded when it is first asked. */
export class LdapSource {
  readonly gate: Gate;
  /** Whether it can be asked about people without their passwords. */
  readonly searches: boolean;

  constructor(readonly config: LdapConfig) {
    this.gate = new Gate(AT_ONCE, QUEUED, `Too many logins are waiting for the source ${quote(config.name)}`);
    this.searches = !config.bindAs || config.service !== undefined;
  }

  /** The person, if the password is theirs and they are not disabled. */
  async authenticate(typed: string, password: string): Promise<Person | 'nobody' | undefined> {
    const { config } = this;
    const name = this.nameIn(typed);
    if (!name || !password) return 'nobody';
    if (config.bindAs) return this.bindStraight(name, password);
    return this.briefly(true, async (connection, { findPerson, groupsOf }) => {
      const found = await findPerson(connection, config, name);
      if (!found) return 'nobody';
      // The person may not be allowed to read groups, so these come before their bind.
      const groups = await groupsOf(connection, config, found);
      return (await connection.bind(found.dn, password)) && !found.disabled
        ? { ...found, groups }
        : undefined;
    });
  }

  lookUp(name: string): Promise<Person | undefined> {
    return this.briefly(true, async (connection, { findPerson, groupsOf }) => {
      const found = await findPerson(connection, this.config, name);
      return found && { ...found, groups: await groupsOf(connection, this.config, found) };
    });
  }

  /** Who has each name. A directory that cannot be searched is taken to have them all. */
  async identify(names: string[]): Promise<(Pick<Person, 'id' | 'name'> | undefined)[]> {
    if (!this.searches)
      return names.map((name) => (this.nameIn(name) ? { id: idByName(name), name } : undefined));
    return this.connected(true, async (connection, { findPerson }) => {
      const people = [];
      for (const name of names) people.push(await findPerson(connection, this.config, name));
      return people;
    });
  }

  /** Everyone whom `user_filter` finds. */
  async census(signal?: AbortSignal): Promise<Census> {
    const worker = new Worker(new URL('./census.js', import.meta.url), {
      workerData: this.config,
      execArgv: [],
    });
    const people: Person[] = [];
    try {
      for await (const [message] of on(worker, 'message', { signal, close: ['exit'] }) as AsyncIterable<
        [CensusMessage]
      >) {
        if ('fault' in message) throw new SourceFault(message.fault);
        if (!('people' in message)) return { people, ...message };
        people.push(...(JSON.parse(message.people) as Person[]));
        if (people.length > MOST_PEOPLE)
          throw new SourceFault(`user_filter finds more than ${MOST_PEOPLE} people.`);
        await breathe();
      }
      throw new SourceFault(`The reading of ${this.config.url} broke off.`);
    } finally {
      await worker.terminate();
    }
  }

  /** Resolves if the directory answers at all. */
  async reach(): Promise<void> {
    await this.briefly(true, (connection) => connection.reach());
  }

  private bindStraight(name: string, password: string): Promise<Person | undefined> {
    const { config } = this;
    return this.briefly(false, async (connection, { findPerson, groupsOf, emailOf }) => {
      if (
        !(await connection.bind(
          config.bindAs.replaceAll('{name}', () => name),
          password,
        ))
      )
        return undefined;
      const lower = name.toLowerCase();
      if (!config.userBase)
        return {
          id: idByName(name),
          name: lower,
          email: emailOf(config, lower),
          realName: '',
          disabled: false,
          groups: [],
        };
      await connection.bindAsService();
      const found = await findPerson(connection, config, name);
      const groups = found && (await groupsOf(connection, config, found));
      // The filter may have found another entry than the one that was bound.
      return found && !found.disabled && (await connection.bind(found.dn, password))
        ? { ...found, groups }
        : undefined;
    });
  }

  private nameIn(typed: string): string | undefined {
    const { bindAs, emailDomain } = this.config;
    const name =
      bindAs && emailDomain && typed.toLowerCase().endsWith(`@${emailDomain}`)
        ? typed.slice(0, -emailDomain.length - 1)
        : typed;
    const smuggles = bindAs.includes('@') && name.includes('@');
    return name.length > 256 || NO_NAME.test(name.normalize('NFKC')) || smuggles
      ? undefined
      : name.normalize('NFKC');
  }

  /** For someone who waits: all its steps together get the source's timeout. */
  private briefly<R>(
    asService: boolean,
    work: (connection: LdapConnection, reader: Reader) => Promise<R>,
  ): Promise<R> {
    return this.connected(asService, work, true);
  }

  private async connected<R>(
    asService: boolean,
    work: (connection: LdapConnection, reader: Reader) => Promise<R>,
    brief = false,
  ): Promise<R> {
    const [{ LdapConnection }, reader] = await Promise.all([
      import('./connection.js'),
      import('./people.js'),
    ]);
    return LdapConnection.use(this.config, { asService, brief }, (connection) => work(connection, reader));
  }
}
