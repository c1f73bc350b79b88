import type { Presented } from '../../policy/tokens.js';

/** What a transport knows about a call. The address and certificate are looked up only when asked for. */
export interface Incoming {
  requestId: string;
  transport: 'grpc' | 'rest';
  /** The caller has hung up, or its deadline has passed. */
  readonly cancelled: boolean;
  header(name: string): string | undefined;
  /** The token of a browser's cookie, if this call may use one. */
  cookieToken?(): Presented | undefined;
  /** Adds one to the response. */
  addHeader(name: string, value: string): void;
  peerAddress(): string;
  /** The client's certificate, if the handshake verified it. */
  certificate(): { fingerprint256: string; valid_to: string } | undefined;
}
