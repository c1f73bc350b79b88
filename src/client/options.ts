import type { ChannelOptions } from '@grpc/grpc-js';
import type { Credentials } from './session.js';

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
  /** Decide in this process, from a copy that is never more than a second behind. The process then lives until `close()`. */
  local?: boolean | LocalOptions;
  /** The default for each write's `settle`. */
  settle?: boolean;
}

export interface CallOptions {
  timeoutMs?: number;
  /** Joins the call to your own logs. */
  requestId?: string;
  /** A write returns only when no instance and no client can still answer from before it, about a second later. */
  settle?: boolean;
}

export interface LocalOptions {
  /** How many subjects are held. Past that the least recently used go. The default is 50,000. */
  maxSubjects?: number;
  /** Told why checks go to the server, once for each spell of it. Without it, that goes to standard error. */
  onError?: (error: unknown) => void;
}
