import { TOKEN_EXCHANGE, TOKEN_TYPE } from '../model/token-exchange.js';
import type { Token } from './generated.js';
import type { MethodName, RequestOf, ResponseOf } from './methods.js';
import { withKnownKeys } from './request.js';

export type Credentials =
  | {
      token: string;
      /** Keep a temporary token alive with Refresh, which ends the old one. It is told each new secret. */
      onRefresh?: (token: string) => void;
    }
  | {
      username: string;
      password: string;
      scope?: Record<string, string>;
      /** Gives the code of a second factor. It is asked at each login, since a code works once. */
      otp?: () => string | Promise<string>;
    }
  /** Gives a workload's JWT from its platform. It is asked again whenever the token that it was traded for ends. */
  | { workload: () => string | Promise<string>; scope?: Record<string, string> }
  /** Log in with the client certificate of the `tls` option. */
  | { certificate: true; scope?: Record<string, string> };

export type Send = <M extends MethodName>(
  name: M,
  request: RequestOf<M>,
  token?: string,
) => Promise<ResponseOf<M>>;

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Holds a client's token. Calls that need a new one at the same time share one login or refresh. */
export class Session {
  private current: Promise<string> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private refreshing: Promise<void> | undefined;
  private closed = false;

  private readonly credentials: Credentials;

  constructor(
    credentials: Credentials,
    private readonly send: Send,
  ) {
    const known =
      'token' in credentials
        ? ['token', 'onRefresh']
        : ['username', 'password', 'certificate', 'scope', 'format', 'otp', 'workload'];
    this.credentials = withKnownKeys(credentials, known, 'credentials') as Credentials;
  }

  token(): Promise<string> {
    return this.current ?? this.replace(this.open());
  }

  /** After the server refused `dead`: another token to try, if one can be had. */
  async after(dead: string): Promise<string | undefined> {
    await this.refreshing;
    const pending = this.token();
    if ((await pending) === dead && this.current === pending && !('token' in this.credentials))
      this.current = undefined;
    const next = await this.token();
    return next === dead ? undefined : next;
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.timer);
  }

  private replace(next: Promise<string>): Promise<string> {
    this.current = next;
    next.catch(() => this.current === next && (this.current = undefined));
    return next;
  }

  private async open(): Promise<string> {
    const { credentials } = this;
    if ('workload' in credentials) {
      const { workload, ...rest } = credentials;
      const request = {
        ...rest,
        grantType: TOKEN_EXCHANGE,
        subjectToken: await workload(),
        subjectTokenType: `${TOKEN_TYPE}jwt`,
      };
      return (await this.send('exchange', request)).accessToken;
    }
    if (!('token' in credentials)) {
      const request = Object.entries(credentials).filter(([key]) => key !== 'certificate');
      const otp = 'otp' in credentials ? await credentials.otp?.() : undefined;
      return this.keep((await this.send('login', { ...Object.fromEntries(request), otp })).token as Token);
    }
    if (credentials.onRefresh)
      this.keep({
        ...((await this.send('whoAmI', {}, credentials.token)).token as Token),
        name: credentials.token,
      });
    return credentials.token;
  }

  /** Plans a refresh for when half of the token's time is gone. */
  private keep(token: Token): string {
    clearTimeout(this.timer);
    const left = token.expires ?? 0;
    if (left > 200 && !this.closed) {
      const wait = Math.min(left / 2, LONGEST_TIMER_MS);
      this.timer = setTimeout(() => {
        this.refreshing = this.refresh({ ...token, expires: left - wait });
      }, wait).unref();
    }
    return token.name;
  }

  /** Calls go on with the old token meanwhile. One that it ends under them waits for the new one. */
  private async refresh(old: Token): Promise<void> {
    const token = await this.send('refresh', {}, old.name).then(
      (response) => response.token,
      () => undefined,
    );
    // The old token may well be live. If it is not, the next call finds out and logs in again.
    if (!token) return void ((await this.current?.catch(() => undefined)) === old.name && this.keep(old));
    this.current = Promise.resolve(
      Number(token.expireTime) > Number(old.expireTime) ? this.keep(token) : token.name,
    );
    const { credentials } = this;
    // On its own turn, so that a callback that throws fails like any other and the session goes on.
    if ('token' in credentials) setImmediate(() => credentials.onRefresh?.(token.name));
  }
}
