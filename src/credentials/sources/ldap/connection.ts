import { connect as connectTcp, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import {
  Client,
  type Entry,
  Filter,
  InvalidCredentialsError,
  NoSuchObjectError,
  ResultCodeError,
  SizeLimitExceededError,
} from 'ldapts';
import { within } from '../../../model/deadline.js';
import { messageOf, quote } from '../../../model/errors.js';
import { printable } from '../../../model/printable.js';
import { type LdapConfig, SourceFault } from '../config.js';
import './bounded-reader.js';

const PAGE = 500;

export const filled = (template: string, name: string): string =>
  template.replaceAll('{name}', () => Filter.escape(name));

/**
 * One connection to a directory. It is never opened a second time, which the library would do in silence, without
 * StartTLS and without the bind. Its faults are SourceFaults.
 */
export class LdapConnection {
  private readonly client: Client;
  private readonly tls: { host: string; servername?: string; ca?: string };
  private socket: Socket | undefined;

  private constructor(
    private readonly config: LdapConfig,
    private readonly deadline: number,
  ) {
    const host = new URL(config.url).hostname.replace(/^\[|\]$/g, '');
    this.tls = { host, servername: isIP(host) ? undefined : host, ca: config.ca };
    const once = (connect: (port: number) => Socket) => (port: number) => {
      if (this.socket) throw new Error('it closed the connection');
      return (this.socket = connect(port));
    };
    const secure = {
      createSecureConnection: once((port) => connectTls({ ...this.tls, port })) as typeof connectTls,
    };
    this.client = new Client({
      url: config.url,
      createConnection: once((port) => connectTcp({ host, port, noDelay: true })) as typeof connectTcp,
      ...(config.url.startsWith('ldaps:') && secure),
    });
  }

  /** Each step gets the source's timeout, or with `brief` all of them together. */
  static async use<R>(
    config: LdapConfig,
    { asService, brief }: { asService: boolean; brief: boolean },
    work: (connection: LdapConnection) => Promise<R>,
  ): Promise<R> {
    const connection = new LdapConnection(config, brief ? performance.now() + config.timeout : Infinity);
    try {
      if (config.startTls)
        await connection.step('StartTLS', () => connection.client.startTLS({ ...connection.tls }));
      if (asService) await connection.bindAsService();
      return await work(connection);
    } finally {
      connection.close();
    }
  }

  /** Binds as the account that searches, if there is one. */
  async bindAsService(): Promise<void> {
    const { service, url } = this.config;
    if (service && !(await this.bind(service.dn, service.password)))
      throw new SourceFault(`${url} refuses bind_dn or bind_password.`);
  }

  async reach(): Promise<void> {
    await this.step('the connection', () =>
      this.client
        .search('', { scope: 'base', attributes: ['1.1'] })
        .catch((error: Error) => error instanceof ResultCodeError || Promise.reject(error)),
    );
  }

  /** Whether the password is right. */
  async bind(name: string, password: string): Promise<boolean> {
    // A directory takes an empty password for an anonymous bind, and answers that it succeeded.
    // One with no name, too. The library would take a bare word such as EXTERNAL for a SASL mechanism.
    if (password === '' || password.includes('\0') || !/[=@\\]/.test(name)) return false;
    return this.step('the bind', () =>
      this.client.bind(name, password).then(
        () => true,
        (error: Error) =>
          error instanceof InvalidCredentialsError || isLockedOut(error) ? false : Promise.reject(error),
      ),
    );
  }

  async *search(
    base: string,
    filter: string,
    attributes: string[],
    scope: 'base' | 'sub' = 'sub',
  ): AsyncGenerator<Entry> {
    const explicitBufferAttributes = ['objectGUID'];
    const pages = this.client.searchPaginated(base, {
      scope,
      filter,
      attributes,
      explicitBufferAttributes,
      paged: { pageSize: PAGE },
      timeLimit: 0,
    });
    for (;;) {
      const page = await this.step(`the search under ${quote(base)}`, () => pages.next());
      if (page.done) return;
      yield* page.value.searchEntries;
    }
  }

  close(): void {
    if (this.client.isConnected) this.client.unbind().catch(() => undefined);
    this.socket?.destroySoon();
    if (!this.client.isConnected) this.socket?.destroy();
  }

  private async step<R>(what: string, run: () => Promise<R>): Promise<R> {
    const { url, timeout } = this.config;
    try {
      return await within(Math.round(Math.min(timeout, this.deadline - performance.now())), run());
    } catch (error) {
      this.socket?.destroy();
      throw new SourceFault(`${url}: ${what} failed: ${adviceOn(error)}.`);
    }
  }
}

/** Some directories answer a locked or disabled account with "constraint violation" or "unwilling to perform". */
const isLockedOut = (error: Error): boolean =>
  error instanceof ResultCodeError && [19, 53].includes(error.code);

function adviceOn(error: unknown): string {
  if (error instanceof NoSuchObjectError)
    return 'there is no such entry, or it may not be read. Check user_base and group_base';
  if (error instanceof SizeLimitExceededError)
    return 'the directory limits its size. Let bind_dn page through all entries';
  const text = printable(error instanceof AggregateError ? messageOf(error.errors[0]) : messageOf(error));
  return /certificate|altnames/i.test(text)
    ? `${text}. Name its authority in ca, and use the host name that it is made out to`
    : text;
}
