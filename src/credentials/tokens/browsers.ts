import { parse, serialize } from 'cookie';
import { isUnderDomain } from '../../model/network.js';
import type { Token } from '../../model/records.js';
import type { Settings } from '../../model/settings.js';
import type { Presented } from '../../policy/tokens.js';
import { hashSecret } from './secret.js';

interface Headers {
  header(name: string): string | undefined;
}

/** No other origin can send this, since CORS never allows it. */
const OWN_PAGE_HEADER = 'x-gatehouse-console';
const [SESSION_COOKIE, SITE_COOKIE] = ['gatehouse_session', 'gatehouse_site'];

/**
 * One token stands behind a browser's two cookies. The session's is its secret, the sites' is the hash of that, and
 * the store has the hash of that again. So a site cannot work out the session's, and ending the token ends both. No
 * hash has a colon, so neither cookie works in a header.
 */
const bySiteCookie = (value: string): string => `browser:${hashSecret(value)}`;
export const sessionHash = (secret: string): string => bySiteCookie(hashSecret(secret));
export const isSession = ({ hashes }: Token): boolean => hashes[0]?.startsWith('browser:') === true;

/** How browsers reach Gatehouse, and the cookies that they hold. */
export class Browsers {
  /** Where passkeys are used if `public-url` does not say. It is set once the port is known. */
  port = 0;
  private readonly secure: boolean;

  constructor(private readonly settings: Pick<Settings, 'publicUrl' | 'cookieDomain' | 'tlsCert'>) {
    this.secure = settings.publicUrl ? settings.publicUrl.startsWith('https:') : settings.tlsCert !== '';
  }

  get base(): URL {
    return new URL(this.settings.publicUrl || `${this.scheme}//localhost:${this.port}/`);
  }

  /** Whether a request provably comes from a page of our own origin. */
  isFromOwnPage(request: Headers): boolean {
    const own = this.settings.publicUrl ? this.base.origin : `${this.scheme}//${request.header('host')}`;
    return (
      request.header(OWN_PAGE_HEADER) !== undefined &&
      (request.header('sec-fetch-site') ?? 'same-origin') === 'same-origin' &&
      (request.header('origin') ?? own) === own
    );
  }

  /** The token of the console's cookie, on a call to the API. */
  session(request: Headers): Presented | undefined {
    const secret = this.isFromOwnPage(request) ? this.read(request, SESSION_COOKIE) : undefined;
    return secret ? { hash: sessionHash(secret) } : undefined;
  }

  /** The token of the sites' cookie, on a call to a proxy's hook. */
  site(request: Headers): Presented | undefined {
    const value = this.settings.cookieDomain && onlyCookie(request, SITE_COOKIE);
    return value ? { hash: bySiteCookie(value) } : undefined;
  }

  /** The `set-cookie` headers that give a browser a session, or with no secret end it. */
  sessionCookies(secret = '', expiresAt = 0): string[] {
    const { cookieDomain: domain } = this.settings;
    const own = this.cookie(SESSION_COOKIE, secret, expiresAt, 'strict');
    const options = { ...this.attributes(expiresAt), domain, sameSite: 'lax' as const };
    return domain ? [own, serialize(SITE_COOKIE, secret && hashSecret(secret), options)] : [own];
  }

  /** A session that began before `cookie-domain` was set lacks the sites' cookie, and would be sent to and fro. */
  lackingCookies(request: Headers, { hashes, expiresAt }: Token): string[] {
    const lacks =
      this.settings.cookieDomain &&
      this.session(request)?.hash === hashes[0] &&
      this.site(request)?.hash !== hashes[0];
    return lacks ? this.sessionCookies(this.read(request, SESSION_COOKIE), expiresAt) : [];
  }

  /** Where a browser signs in that was on its way to `url`, if it may be sent back there. */
  signInAddress(url: string): string | undefined {
    if (!this.settings.cookieDomain || !URL.canParse(url)) return undefined;
    // nginx has 4 KiB for the headers of our answer.
    const whole = new URL(url);
    const back =
      whole.origin !== 'null' &&
      this.returnAddress(encodeURIComponent(whole.href).length > 2000 ? `${whole.origin}/` : url);
    return back ? new URL(`console/?return_to=${encodeURIComponent(back.href)}`, this.base).href : undefined;
  }

  /** The header that sets a cookie for this host alone. */
  cookie(name: string, value: string, expiresAt: number, sameSite: 'lax' | 'strict'): string {
    return serialize(this.hostOnly(name), value, { ...this.attributes(expiresAt), sameSite });
  }

  read(request: Headers, name: string): string | undefined {
    return onlyCookie(request, this.hostOnly(name));
  }

  /** An address that a browser may be sent to after signing in: ours, or that of a site under `cookie-domain`. */
  returnAddress(text: string): URL | undefined {
    const { base } = this;
    const url = text.length <= 2048 && URL.canParse(text, base.href) ? new URL(text, base) : undefined;
    if (!url || url.username || url.password || ![base.protocol, 'https:'].includes(url.protocol))
      return undefined;
    const { cookieDomain } = this.settings;
    const ours = url.origin === base.origin && url.pathname.startsWith(base.pathname);
    return ours || (cookieDomain && isUnderDomain(url.hostname, cookieDomain)) ? url : undefined;
  }

  private get scheme(): string {
    return this.secure ? 'https:' : 'http:';
  }

  /** Under https the prefix keeps a sibling host from planting one. */
  private hostOnly(name: string): string {
    return this.secure ? `__Host-${name}` : name;
  }

  private attributes(expiresAt: number) {
    return {
      httpOnly: true,
      secure: this.secure,
      path: '/',
      maxAge: Math.max(0, Math.ceil((expiresAt - Date.now()) / 1000)),
    };
  }
}

/** Of two with one name, another host has planted one, and there is no telling which. */
function onlyCookie(request: Headers, name: string): string | undefined {
  const named = (request.header('cookie') ?? '')
    .split(';')
    .filter((pair) => pair.trimStart().startsWith(`${name}=`));
  return named.length === 1 ? parse(named[0] as string)[name] : undefined;
}
