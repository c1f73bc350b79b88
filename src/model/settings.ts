import { CommandError, messageOf, quote } from './errors.js';
import { LIMITS } from './limits.js';
import { isUnderDomain } from './network.js';
import * as parse from './parsers.js';
import { isMongoUri } from './store-location.js';

interface Declaration<T> {
  /** What the value is, for `--help`. */
  value: string;
  default: string;
  parse: parse.Parser<T>;
  help: string;
  /** The value is never repeated in an error. */
  secret?: boolean;
}

const setting = <T>(
  value: string,
  fallback: string,
  parser: parse.Parser<T>,
  help: string,
): Declaration<T> => ({
  value,
  default: fallback,
  parse: parser,
  help,
});

const file = (help: string) => setting('file', '', parse.anyText, help);
const count = (fallback: number, min: number, max: number, help: string) =>
  setting('n', String(fallback), parse.wholeNumber(min, max), help);

/** Every setting, declared once. `tokenTtl` is the flag `--token-ttl` and the variable `GATEHOUSE_TOKEN_TTL`. */
export const SETTINGS = {
  store: {
    ...setting(
      'folder|uri',
      '.gatehouse',
      parse.storeLocation,
      'A folder for the embedded store, or a mongodb:// URI.',
    ),
    secret: true,
  },
  grpcListen: setting(
    'host:port',
    '127.0.0.1:50051',
    parse.endpoint,
    'Where gRPC listens. Port 0 takes a free one.',
  ),
  httpListen: setting(
    'host:port',
    '127.0.0.1:3000',
    parse.endpoint,
    'Where REST listens. Port 0 takes a free one.',
  ),
  adminPassword: {
    ...setting(
      'password',
      '',
      parse.anyText,
      'The password of "admin", who is created only when the store has no super user. Without it one is generated and printed once.',
    ),
    secret: true,
  },
  tokenTtl: setting('duration', '8h', parse.duration(), 'How long a login lasts.'),
  maxLoginAge: setting('duration', '7d', parse.duration(), 'The age past which Refresh cannot take a login.'),
  maxKeyAge: setting(
    'duration',
    '',
    (text) => (text ? parse.duration()(text) : 0),
    'The longest life of a key that is made through the API. Without it a key may last for good.',
  ),
  maxTokens: count(
    10_000,
    2,
    1e6,
    "How many tokens a user may have, half of them keys. A login past that ends the user's oldest logins.",
  ),
  minPasswordLength: count(8, 1, LIMITS.passwordBytes, 'The fewest characters in a new password.'),
  maxPasswordLength: count(
    LIMITS.passwordBytes,
    1,
    LIMITS.passwordBytes,
    'The most characters in a new password.',
  ),
  passwordRules: setting(
    'rules',
    'standard',
    parse.oneOf('standard', 'mixed', 'symbol', 'length'),
    '"standard": length, and not the user\'s name. "mixed": also upper case, lower case and a digit or symbol below passphrase-length. "symbol": likewise, but a digit will not do. "length": length alone.',
  ),
  passphraseLength: count(
    16,
    1,
    LIMITS.passwordBytes,
    'The length from which "mixed" and "symbol" ask for no mix.',
  ),
  directory: setting(
    'mode',
    'signed-in',
    parse.oneOf('signed-in', 'public', 'managers'),
    'Who reads users and groups: "signed-in", "public" or "managers".',
  ),
  strict: setting(
    'true|false',
    'false',
    parse.onOrOff,
    "Drops what only SIS's clients need. Every unknown field is refused, changing one's password takes the current one, a key cannot create a key, and naming an unknown group in roles does not create it.",
  ),
  usernamePattern: setting('regexp', '^[a-z0-9_]+$', parse.wholePattern, 'What a new user name must match.'),
  requireEmail: setting('true|false', 'true', parse.onOrOff, 'Whether a user must have an email.'),
  maxUid: count(
    999_999_999,
    0,
    2_000_000_000,
    'The highest uid. Gids start above it, and the first group fixes that bound.',
  ),
  corsOrigins: setting(
    'origins',
    '',
    parse.listOf(parse.origin),
    'The origins whose pages may call the REST API, comma-separated.',
  ),
  trustedProxies: setting(
    'networks',
    '',
    parse.listOf(parse.network),
    'The addresses or networks whose x-forwarded-for is believed, comma-separated.',
  ),
  tlsCert: file('A PEM certificate chain. With tls-key it turns on TLS on both ports.'),
  tlsKey: file('The PEM private key of tls-cert.'),
  tlsClientCa: file('The PEM authorities whose client certificates may log in.'),
  jwtKeyFile: file(
    'The keys that sign JWTs, made on first use. The embedded store keeps them in its folder. Instances on one MongoDB must be given the same file.',
  ),
  jwtIssuer: setting('text', 'gatehouse', parse.someText, 'The "iss" of JWTs.'),
  sources: file(
    'A YAML file of the directories and identity providers that people and workloads sign in through.',
  ),
  publicUrl: setting(
    'url',
    '',
    parse.baseUrl,
    'The address at which browsers reach Gatehouse. Single sign-on and passkeys are tied to it.',
  ),
  cookieDomain: setting(
    'domain',
    '',
    parse.domain,
    'The domain of the sites behind a proxy. A browser that signs in gets a cookie for them.',
  ),
  console: setting('true|false', 'true', parse.onOrOff, 'Whether the web console is served at /console.'),
  secondFactor: setting(
    'who',
    'optional',
    parse.oneOf('optional', 'admins', 'everyone'),
    'Who must have a second factor: "optional", "admins" or "everyone".',
  ),
  factorKeyFile: file(
    'The key that encrypts TOTP secrets, made on first use. The embedded store keeps it in its folder. Instances on one MongoDB must be given the same file.',
  ),
  loginAttempts: count(5, 1, 1e9, 'The wrong passwords for one account from one source before it must wait.'),
  loginAttemptsPerSource: count(
    100,
    1,
    1e9,
    'The wrong passwords from one source that are forgiven in 10 minutes.',
  ),
  hashConcurrency: count(
    0,
    0,
    64,
    'How many passwords are hashed at once. 0 is one less than the cores, from 1 to 3.',
  ),
  hashQueue: count(256, 0, 100_000, 'How many passwords may wait to be hashed. More are refused.'),
  maxCalls: count(4096, 1, 1e6, 'How many calls may be under way. More are refused.'),
  maxConnections: count(10_000, 1, 1e6, 'How many connections each port keeps. More are closed.'),
  requestTimeout: setting('duration', '10s', parse.duration(1), 'How long a request may take to arrive.'),
  idleTimeout: setting('duration', '5m', parse.duration(1), 'How long a connection without calls is kept.'),
  shutdownTimeout: setting(
    'duration',
    '20s',
    parse.duration(1),
    'How long running calls may take after SIGTERM.',
  ),
  cacheSize: count(50_000, 1, 1e7, 'How many tokens, and how many users, are kept in memory.'),
  auditRetention: setting('duration', '90d', parse.duration(36_500), 'How long audit events are kept.'),
  auditFailedLogins: count(50_000, 1, 1e7, 'How many failed logins the audit trail keeps.'),
  housekeepingInterval: setting(
    'duration',
    '1m',
    parse.duration(1),
    'How often expired tokens and old events are purged, and last uses are saved.',
  ),
  logLevel: setting(
    'level',
    'info',
    parse.oneOf('debug', 'info', 'warn', 'error', 'silent'),
    '"debug", "info", "warn", "error" or "silent".',
  ),
};

export type SettingName = keyof typeof SETTINGS;

export type Settings = { readonly [N in SettingName]: ReturnType<(typeof SETTINGS)[N]['parse']> };

export const SETTING_NAMES = Object.keys(SETTINGS) as SettingName[];

export const flagOf = (name: SettingName): string =>
  name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);

export const variableOf = (name: SettingName): string =>
  `GATEHOUSE_${flagOf(name).replaceAll('-', '_').toUpperCase()}`;

/** A flag wins over a variable. An empty variable counts as unset. */
export function parseSettings(flags: Partial<Record<SettingName, string>>, env: NodeJS.ProcessEnv): Settings {
  const entries = SETTING_NAMES.map((name) => {
    const declaration: Declaration<unknown> = SETTINGS[name];
    const text = flags[name] ?? (env[variableOf(name)] || declaration.default);
    try {
      return [name, declaration.parse(text)];
    } catch (error) {
      const given = declaration.secret ? '' : `, not ${quote(text)}`;
      throw new CommandError(`--${flagOf(name)} (${variableOf(name)}) ${messageOf(error)}${given}.`);
    }
  });
  const settings = Object.fromEntries(entries) as Settings;
  if (settings.minPasswordLength > settings.maxPasswordLength) {
    throw new CommandError('--min-password-length must not exceed --max-password-length.');
  }
  if (!settings.tlsCert !== !settings.tlsKey) throw new CommandError('--tls-cert and --tls-key go together.');
  if (settings.tlsClientCa && !settings.tlsCert) throw new CommandError('--tls-client-ca needs --tls-cert.');
  if (settings.secondFactor !== 'optional' && isMongoUri(settings.store) && !settings.factorKeyFile)
    throw new CommandError('With MongoDB, --second-factor needs --factor-key-file.');
  if (
    settings.cookieDomain &&
    !(settings.publicUrl && isUnderDomain(new URL(settings.publicUrl).hostname, settings.cookieDomain))
  )
    throw new CommandError(
      '--cookie-domain needs a --public-url under that domain, or browsers would refuse the cookie.',
    );
  return settings;
}
