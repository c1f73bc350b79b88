import { type Network, parseNetwork } from './network.js';
import { isMongoUri } from './store-location.js';

/** Each parser returns a setting's value, or throws an error that says what it expects. */
export type Parser<T> = (text: string) => T;

function expected(what: string): never {
  throw new Error(`must be ${what}`);
}

export const anyText: Parser<string> = (text) => text;

export const someText: Parser<string> = (text) => text || expected('something other than empty');

export const wholeNumber =
  (min: number, max: number): Parser<number> =>
  (text) =>
    /^\d+$/.test(text) && Number(text) >= min && Number(text) <= max
      ? Number(text)
      : expected(`a whole number from ${min} to ${max}`);

export const oneOf =
  <const T extends string>(...choices: T[]): Parser<T> =>
  (text) =>
    choices.find((choice) => choice === text) ?? expected(`one of ${choices.join(', ')}`);

const UNITS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** In milliseconds. */
export const duration =
  (mostDays = 3650): Parser<number> =>
  (text) => {
    const [, count, unit] = /^(\d+(?:\.\d+)?)(ms|s|m|h|d)$/.exec(text) ?? [];
    const ms = Math.round(Number(count) * UNITS[unit as keyof typeof UNITS]);
    return ms > 0 && ms <= mostDays * UNITS.d
      ? ms
      : expected(`a duration such as 2s, 30m or 8h, up to ${mostDays}d`);
  };

export interface Endpoint {
  host: string;
  port: number;
}

export const endpoint: Parser<Endpoint> = (text) => {
  const [, v6, host, port] = /^(?:\[([\da-f:.]+)\]|([\w.-]+)):(\d{1,5})$/i.exec(text) ?? [];
  return Number(port) <= 65535
    ? { host: v6 ?? host ?? '', port: Number(port) }
    : expected('host:port, such as 127.0.0.1:3000');
};

export const formatEndpoint = ({ host, port }: Endpoint): string =>
  `${host.includes(':') ? `[${host}]` : host}:${port}`;

export const storeLocation: Parser<string> = (text) =>
  text && (!text.includes('://') || isMongoUri(text)) ? text : expected('a folder or a mongodb:// URI');

/** The pattern must match the whole name, anchored or not. */
export const wholePattern: Parser<RegExp> = (text) => {
  try {
    return new RegExp(
      `^(?:${new RegExp(someText(text)).source.replace(/^\^(.*[^\\])\$$/, '$1')})$`,
      text.includes('\\p{') ? 'u' : '',
    );
  } catch {
    return expected('a regular expression');
  }
};

export const listOf =
  <T>(parse: Parser<T>): Parser<T[]> =>
  (text) =>
    text
      .split(',')
      .map((item) => item.trim())
      .filter(Boolean)
      .map(parse);

export const origin: Parser<string> = (text) => {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return url && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/` && !text.includes('*')
    ? url.origin
    : expected('origins such as https://app.example.com, separated by commas');
};

/** It ends in a slash, so that paths can be resolved against it. */
export const baseUrl: Parser<string> = (text) => {
  if (text === '') return '';
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return url && /^https?:$/.test(url.protocol) && url.href === url.origin + url.pathname
    ? url.href.replace(/\/*$/, '/')
    : expected('an address such as https://auth.example.com');
};

export const domain: Parser<string> = (text) =>
  /^(\.?[a-z\d-]+(\.[a-z\d-]+)+)?$/i.test(text)
    ? text.replace(/^\./, '').toLowerCase()
    : expected('a domain such as example.com');

export const network: Parser<Network> = (text) => {
  try {
    return parseNetwork(text);
  } catch {
    return expected('addresses or networks such as 10.0.0.0/8, separated by commas');
  }
};

export const onOrOff: Parser<boolean> = (text) => toBoolean(text) ?? expected('true or false');

const YES_OR_NO = new Map([
  ...['true', 'yes', 'on', '1'].map((word) => [word, true] as const),
  ...['false', 'no', 'off', '0'].map((word) => [word, false] as const),
]);

export const toBoolean = (text: string): boolean | undefined => YES_OR_NO.get(text.toLowerCase());

export const TIME_FORM = 'a date such as 2030-01-31, or a time with its zone such as 2030-01-31T12:00:00Z';

/** A date is its first moment in UTC. */
export function toTime(text: string): number | undefined {
  const [, day = '', clock] =
    /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d)))?$/i.exec(text) ?? [];
  // Date reads 30 February as a day in March.
  const ms = new Date(day).toJSON()?.startsWith(day) ? Date.parse(clock ? `${day}T${clock}` : day) : NaN;
  return ms > 0 ? ms : undefined;
}
