import { request as requestHttp } from 'node:http';
import { request as requestHttps } from 'node:https';
import {
  createLocalJWKSet,
  errors,
  type JSONWebKeySet,
  type JWTPayload,
  jwtVerify,
  type JWTVerifyOptions,
} from 'jose';
import { messageOf, quote } from '../../model/errors.js';
import { isObject, tryParse } from '../../model/json-text.js';
import { isLoopback } from '../../model/network.js';
import { printable } from '../../model/printable.js';
import { type IssuerConfig, SourceFault } from './config.js';

const MOST_BYTES = 1024 * 1024;
/** A key that its issuer withdraws stops working after this long. */
const KEPT_MS = 10 * 60_000;
/** Public-key algorithms alone: with `none` or a shared secret, others than the issuer could sign. */
const ALGORITHMS = ['RS', 'PS', 'ES']
  .flatMap((family) => [256, 384, 512].map((bits) => `${family}${bits}`))
  .concat('EdDSA', 'Ed25519');
const CLOCK_SKEW_SECS = 30;

export interface Metadata {
  issuer: string;
  jwks_uri: string;
}

export type Verified = { claims: JWTPayload } | { problem: string };

/** A document that is fetched when it is needed, and at most once in an interval, whether that fails or not. */
class Fetched<T> {
  private latest: { value: Promise<T>; at: number } | undefined;
  private good: { value: T; at: number } | undefined;

  constructor(
    private readonly interval: number,
    private readonly load: () => Promise<T>,
  ) {}

  async get(): Promise<T> {
    return this.good && performance.now() - this.good.at < KEPT_MS ? this.good.value : this.again();
  }

  again(): Promise<T> {
    const at = performance.now();
    if (!this.latest || at - this.latest.at >= this.interval)
      this.latest = { at, value: this.load().then((value) => (this.good = { value, at }).value) };
    return this.latest.value;
  }
}

/** Someone who signs JWTs: an identity provider or a platform. */
export class TrustedIssuer {
  readonly metadata: Fetched<Metadata>;
  readonly keys: Fetched<ReturnType<typeof createLocalJWKSet>>;

  constructor(private readonly config: IssuerConfig & { jwksUri?: string }) {
    this.metadata = new Fetched(config.keyInterval, async () => {
      const url = `${config.issuer.replace(/\/$/, '')}/.well-known/openid-configuration`;
      const metadata = await this.getJson(url);
      if (metadata.issuer !== config.issuer)
        throw new SourceFault(
          `${url} gives the issuer as ${quote(String(metadata.issuer))}. Write issuer exactly so.`,
        );
      if (typeof metadata.jwks_uri !== 'string') throw new SourceFault(`${url} names no jwks_uri.`);
      return metadata as object as Metadata;
    });
    this.keys = new Fetched(config.keyInterval, async () => {
      const url = config.jwksUri || (await this.metadata.get()).jwks_uri;
      const set = await this.getJson(url);
      if (!Array.isArray(set.keys) || set.keys.length === 0 || !set.keys.every(isObject))
        throw new SourceFault(`${url} holds no keys.`);
      return createLocalJWKSet(set as object as JSONWebKeySet);
    });
  }

  /** Checks a JWT's signature, issuer, audience and times. It throws only if the issuer cannot be asked. */
  async verify(jwt: string, audience: string): Promise<Verified> {
    const options: JWTVerifyOptions = {
      issuer: this.config.issuer,
      audience,
      algorithms: ALGORITHMS,
      requiredClaims: ['exp'],
      clockTolerance: CLOCK_SKEW_SECS,
    };
    const attempt = (keys: ReturnType<typeof createLocalJWKSet>) =>
      jwtVerify(jwt, keys, options).catch((error: Error) => error);
    let result = await attempt(await this.keys.get());
    // A key that we do not know may have been rotated in.
    if (result instanceof errors.JWKSNoMatchingKey || result instanceof errors.JWSSignatureVerificationFailed)
      result = await attempt(await this.keys.again());
    return result instanceof Error ? { problem: problemOf(result) } : { claims: result.payload };
  }

  /** `fetch` with the source's authority, timeout and size limit. It follows no redirect. */
  readonly fetch = (
    address: string,
    init: { method?: string; headers?: Record<string, string>; body?: unknown } = {},
  ): Promise<Response> =>
    new Promise<Response>((resolve, reject) => {
      const { ca, timeout, insecure } = this.config;
      const url = new URL(address);
      if (url.protocol !== 'https:' && !insecure && !isLoopback(url.hostname))
        throw new Error('it is not https');
      const signal = AbortSignal.timeout(timeout);
      const fail = (error: Error) => reject(signal.aborted ? new Error(`no answer in ${timeout} ms`) : error);
      const send = url.protocol === 'https:' ? requestHttps : requestHttp;
      const request = send(
        url,
        { method: init.method, headers: init.headers, ca, signal, agent: false },
        (response) => {
          const chunks: Buffer[] = [];
          let size = 0;
          response.on('error', fail).on('data', (chunk: Buffer) => {
            if ((size += chunk.length) > MOST_BYTES) request.destroy(new Error('the answer is over 1 MiB'));
            else chunks.push(chunk);
          });
          response.on('end', () => {
            const status = response.statusCode ?? 0;
            if (status < 200 || status >= 500 || [204, 205, 304].includes(status))
              return fail(new Error(`it answers ${status}`));
            const headers = { 'content-type': printable(response.headers['content-type'] ?? '') };
            resolve(new Response(Buffer.concat(chunks), { status, headers }));
          });
        },
      );
      // No other event follows an answer such as 101.
      signal.addEventListener('abort', () => fail(signal.reason as Error));
      request.on('error', fail).end(init.body instanceof URLSearchParams ? init.body.toString() : undefined);
    }).catch((error: unknown) => {
      throw new SourceFault(`Cannot fetch ${printable(address)}: ${messageOf(error)}.`);
    });

  private async getJson(url: string): Promise<Record<string, unknown>> {
    const response = await this.fetch(url, { headers: { accept: 'application/json' } });
    const json = response.status === 200 ? tryParse(await response.text()) : undefined;
    if (!isObject(json))
      throw new SourceFault(`${printable(url)} answers ${response.status}, and not with a JSON document.`);
    return json;
  }
}

function problemOf(error: Error): string {
  if (error instanceof errors.JWTExpired) return 'it has expired';
  if (error instanceof errors.JWTClaimValidationFailed)
    return `its claim "${error.claim}" is wrong or missing`;
  return error instanceof errors.JOSEAlgNotAllowed
    ? 'its algorithm is not accepted'
    : "its signature is not that of the issuer's keys";
}
