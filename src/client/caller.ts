import { setTimeout } from 'node:timers/promises';
import { Client as GrpcClient, credentials as channels, Metadata, status } from '@grpc/grpc-js';
import { FRESHNESS_MS } from '../model/limits.js';
import { isKnownAt, REVISION_HEADER, revisionAt, seqOf, SETTLE_HEADER } from '../model/revision.js';
import { GatehouseError } from './error.js';
import {
  changesAccess,
  complete,
  definitionOf,
  isLogin,
  isSafe,
  type MethodName,
  type RequestOf,
  type ResponseOf,
  withRevision,
} from './methods.js';
import type { CallOptions, ClientOptions } from './options.js';
import { Session } from './session.js';
import { traced } from './tracing.js';

interface Terms extends CallOptions {
  deadline: number;
}

/** Makes a client's calls over its channel: with its token, a deadline and retries, and its last write's revision. */
export class Caller {
  private readonly channel: GrpcClient;
  private readonly session: Session | undefined;
  /** After a second every instance has it, so it is dropped. */
  private written = { seq: 0, until: 0, unloggedUntil: 0 };

  constructor(private readonly options: ClientOptions) {
    const { address = '127.0.0.1:50051', credentials } = options;
    this.channel = new GrpcClient(address, channelCredentials(options), {
      'grpc.max_receive_message_length': -1,
      // The default backs off to two minutes, for all of which every guarded call would fail.
      'grpc.initial_reconnect_backoff_ms': 100,
      'grpc.max_reconnect_backoff_ms': 2000,
      ...options.channelOptions,
    });
    this.session =
      credentials &&
      new Session(credentials, (name, request, token) =>
        this.send(name, request, token, { deadline: this.deadlineOf({}) }),
      );
  }

  deadlineOf({ timeoutMs = this.options.timeoutMs ?? 10_000 }: CallOptions): number {
    return Date.now() + timeoutMs;
  }

  async call<M extends MethodName>(
    name: M,
    request = {} as RequestOf<M>,
    own: CallOptions = {},
    deadline = this.deadlineOf(own),
  ): Promise<ResponseOf<M>> {
    const retries = isSafe(name) && name !== 'watch' ? (this.options.retries ?? 3) : 0;
    const terms = { deadline, requestId: own.requestId, settle: own.settle ?? this.options.settle };
    for (let tries = 0; ; tries++) {
      try {
        return await this.attempt(name, request, terms);
      } catch (error) {
        const { code, reason, retryAfterSecs = 0 } = error as GatehouseError;
        const pause = retryAfterSecs * 1000 + 100 * 2 ** tries * (0.5 + Math.random());
        const passing = code === status.UNAVAILABLE || reason === 'OVERLOADED';
        if (!passing || tries >= retries || Date.now() + pause >= deadline) throw error;
        await setTimeout(pause);
      }
    }
  }

  close(): void {
    this.session?.close();
    this.channel.close();
  }

  private async attempt<M extends MethodName>(
    name: M,
    request: RequestOf<M>,
    terms: Terms,
  ): Promise<ResponseOf<M>> {
    const { session } = this;
    if (!session || isLogin(name)) return this.send(name, request, undefined, terms);
    const token = await before(terms.deadline, session.token());
    try {
      return await this.send(name, request, token, terms);
    } catch (error) {
      // A call whose token was refused did nothing, so even a write may be sent again.
      const next =
        (error as GatehouseError).reason === 'INVALID_TOKEN' &&
        (await before(terms.deadline, session.after(token)));
      if (!next) throw error;
      return this.send(name, request, next, terms);
    }
  }

  private send<M extends MethodName>(
    name: M,
    request: RequestOf<M>,
    token: string | undefined,
    { deadline, requestId, settle }: Terms,
  ): Promise<ResponseOf<M>> {
    const { path, requestSerialize, responseDeserialize } = definitionOf(name);
    const message = complete(name, request);
    const [{ seq, until, unloggedUntil }, now] = [this.written, performance.now()];
    if (now < until) withRevision(name, message, revisionAt(seq, now < unloggedUntil));
    const metadata = new Metadata();
    // Metadata's own complaint would quote the secret.
    if (token && !/^[ -~]+$/.test(token))
      throw new GatehouseError({
        code: status.UNAUTHENTICATED,
        details: 'The token has a line break or a character that is not ASCII.',
      });
    if (token) metadata.set('x-auth-token', token);
    if (requestId) metadata.set('x-request-id', requestId);
    if (settle) metadata.set(SETTLE_HEADER, 'true');
    const send = () =>
      new Promise<ResponseOf<M>>((resolve, reject) => {
        const call = this.channel.makeUnaryRequest(
          path,
          requestSerialize,
          responseDeserialize,
          message,
          metadata,
          { deadline },
          (error, response) =>
            error ? reject(new GatehouseError(error)) : resolve(response as ResponseOf<M>),
        );
        if (changesAccess(name))
          call.on('metadata', (headers) => this.note(headers.get(REVISION_HEADER)[0]?.toString()));
      });
    // A poll belongs to no request of the program's.
    return name === 'watch' ? send() : traced(path, metadata, send);
  }

  private note(revision = ''): void {
    const [seq, now, { written }] = [seqOf(revision), performance.now(), this];
    if (seq === undefined) return;
    written.seq = now < written.until ? Math.max(written.seq, seq) : seq;
    written.until = now + FRESHNESS_MS;
    if (!isKnownAt(seq, revision)) written.unloggedUntil = written.until;
  }
}

function channelCredentials({ tls }: ClientOptions) {
  if (!tls) return channels.createInsecure();
  const { ca, cert, key } = tls === true ? {} : tls;
  const bytes = (pem?: string | Buffer) => (pem ? Buffer.from(pem) : null);
  return channels.createSsl(bytes(ca), bytes(key), bytes(cert));
}

/** A login or a poll is shared between calls and has a deadline of its own, which must not stretch a caller's. */
export function before<T>(deadline: number, promise: Promise<T>, during = 'login'): Promise<T> {
  return new Promise((resolve, reject) => {
    const expire = () =>
      reject(
        new GatehouseError({
          code: status.DEADLINE_EXCEEDED,
          details: `The deadline passed during ${during}.`,
        }),
      );
    const timer = globalThis.setTimeout(expire, deadline - Date.now());
    promise.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
