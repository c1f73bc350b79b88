import { setTimeout } from 'node:timers/promises';
import {
  type ChannelOptions,
  Client as GrpcClient,
  credentials as channels,
  Metadata,
  status,
} from '@grpc/grpc-js';
import { GatehouseError } from './error.js';
import {
  complete,
  definitionOf,
  isSafe,
  type ItemOf,
  type ListName,
  type MethodName,
  METHODS,
  type RequestOf,
  requestType,
  type ResponseOf,
} from './methods.js';
import { checked } from './request.js';
import { type Credentials, Session } from './session.js';

export interface ClientOptions {
  /** `host:port` of the gRPC port. The default is `127.0.0.1:50051`. */
  address?: string;
  credentials?: Credentials;
  /** `true` trusts the system's authorities. Each of the others is PEM. Without it the channel is plain text. */
  tls?: boolean | { ca?: string | Buffer; cert?: string | Buffer; key?: string | Buffer };
  /** The deadline of each call, its login and retries included. The default is 10 seconds. */
  timeoutMs?: number;
  /** How often a call that changes nothing is tried again while the server is unavailable. The default is 3. */
  retries?: number;
  channelOptions?: ChannelOptions;
}

export interface CallOptions {
  timeoutMs?: number;
  /** Joins the call to your own logs. */
  requestId?: string;
}

/** One method for each RPC. Each rejects with a {@link GatehouseError}. */
export type Client = {
  [M in MethodName]: (request?: RequestOf<M>, options?: CallOptions) => Promise<ResponseOf<M>>;
} & {
  /**
   * Every item of a list, fetched `limit` at a time.
   * @example for await (const user of client.each('listUsers')) console.log(user.name);
   */
  each<M extends ListName>(
    method: M,
    request?: RequestOf<M>,
    options?: CallOptions,
  ): AsyncGenerator<ItemOf<M>>;
  close(): void;
};

const PAGE_SIZE = 500;

/**
 * @example
 * const gatehouse = connect({ credentials: { token: process.env.GATEHOUSE_TOKEN } });
 * const { allowed } = await gatehouse.check({ token, action: 'write', owners: ['ops'] });
 */
export function connect(options: ClientOptions = {}): Client {
  const { address = '127.0.0.1:50051', credentials, timeoutMs = 10_000, retries = 3 } = options;
  const channel = new GrpcClient(address, channelCredentials(options), {
    'grpc.max_receive_message_length': -1,
    // The default backs off to two minutes, for all of which every guarded call would fail.
    'grpc.initial_reconnect_backoff_ms': 100,
    'grpc.max_reconnect_backoff_ms': 2000,
    ...options.channelOptions,
  });

  function send<M extends MethodName>(
    name: M,
    request: RequestOf<M>,
    token?: string,
    deadline = Date.now() + timeoutMs,
    requestId?: string,
  ) {
    const { path, requestSerialize, responseDeserialize } = definitionOf(name);
    const message = complete(name, request);
    const metadata = new Metadata();
    // Metadata's own complaint would quote the secret.
    if (token && !/^[ -~]+$/.test(token))
      throw new GatehouseError({
        code: status.UNAUTHENTICATED,
        details: 'The token has a line break or a character that is not ASCII.',
      });
    if (token) metadata.set('x-auth-token', token);
    if (requestId) metadata.set('x-request-id', requestId);
    return new Promise<ResponseOf<M>>((resolve, reject) =>
      channel.makeUnaryRequest(
        path,
        requestSerialize,
        responseDeserialize,
        message,
        metadata,
        { deadline },
        (error, response) => (error ? reject(new GatehouseError(error)) : resolve(response as ResponseOf<M>)),
      ),
    );
  }
  const session = credentials && new Session(credentials, send);

  async function attempt<M extends MethodName>(
    name: M,
    request: RequestOf<M>,
    deadline: number,
    requestId?: string,
  ) {
    if (!session || name === 'login' || name === 'exchange')
      return send(name, request, undefined, deadline, requestId);
    const token = await before(deadline, session.token());
    try {
      return await send(name, request, token, deadline, requestId);
    } catch (error) {
      // A call whose token was refused did nothing, so even a write may be sent again.
      const next =
        (error as GatehouseError).reason === 'INVALID_TOKEN' &&
        (await before(deadline, session.after(token)));
      if (!next) throw error;
      return send(name, request, next, deadline, requestId);
    }
  }

  async function call<M extends MethodName>(
    name: M,
    request = {} as RequestOf<M>,
    own: CallOptions = {},
  ): Promise<ResponseOf<M>> {
    const deadline = Date.now() + (own.timeoutMs ?? timeoutMs);
    for (let tries = 0; ; tries++) {
      try {
        return await attempt(name, request, deadline, own.requestId);
      } catch (error) {
        const { code, reason, retryAfterSecs = 0 } = error as GatehouseError;
        const pause = retryAfterSecs * 1000 + 100 * 2 ** tries * (0.5 + Math.random());
        const passing = code === status.UNAVAILABLE || reason === 'OVERLOADED';
        if (!passing || !isSafe(name) || tries >= retries || Date.now() + pause >= deadline) throw error;
        await setTimeout(pause);
      }
    }
  }

  async function* each(name: ListName, request: object = {}, own?: CallOptions): AsyncGenerator<unknown> {
    for (let next: object = { limit: PAGE_SIZE, ...checked(requestType(name), request) }; ;) {
      const page = await call(name, next, own);
      yield* Object.values(page).find(Array.isArray) ?? [];
      if (!page.nextPageToken) return;
      next = { ...next, offset: 0, pageToken: page.nextPageToken };
    }
  }

  const methods = (Object.keys(METHODS) as MethodName[]).map((name) => [
    name,
    (request?: object, own?: CallOptions) => call(name, request, own),
  ]);
  const close = () => {
    session?.close();
    channel.close();
  };
  return { ...Object.fromEntries(methods), each, close } as Client;
}

function channelCredentials({ tls }: ClientOptions) {
  if (!tls) return channels.createInsecure();
  const { ca, cert, key } = tls === true ? {} : tls;
  const bytes = (pem?: string | Buffer) => (pem ? Buffer.from(pem) : null);
  return channels.createSsl(bytes(ca), bytes(key), bytes(cert));
}

/** A login is shared between calls and has a deadline of its own, which must not stretch a caller's. */
function before<T>(deadline: number, promise: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const expire = () =>
      reject(
        new GatehouseError({ code: status.DEADLINE_EXCEEDED, details: 'The deadline passed during login.' }),
      );
    const timer = globalThis.setTimeout(expire, deadline - Date.now());
    promise.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
