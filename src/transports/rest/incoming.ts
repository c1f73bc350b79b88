import type { TLSSocket } from 'node:tls';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Incoming } from '../../api/pipeline/incoming.js';
import type { Presented } from '../../policy/tokens.js';
import type { HttpAnswer } from './respond.js';

export class HttpIncoming implements Incoming {
  readonly transport = 'rest';
  readonly requestId: string;

  constructor(
    private readonly request: FastifyRequest,
    private readonly reply: FastifyReply,
    private readonly readCookie?: (incoming: Incoming) => Presented | undefined,
  ) {
    this.requestId = request.id;
  }

  get cancelled(): boolean {
    return this.request.raw.socket.destroyed;
  }

  header(name: string): string | undefined {
    return this.request.raw.headers[name] as string | undefined;
  }

  cookieToken(): Presented | undefined {
    return this.readCookie?.(this);
  }

  addHeader(name: string, value: string): void {
    void this.reply.header(name, value);
  }

  peerAddress(): string {
    return this.request.raw.socket.remoteAddress ?? '';
  }

  certificate(): ReturnType<Incoming['certificate']> {
    const socket = this.request.raw.socket as TLSSocket;
    const certificate = socket.authorized ? socket.getPeerCertificate() : undefined;
    // A resumed session that never had a certificate counts as authorized, with an empty one.
    return certificate?.fingerprint256 ? certificate : undefined;
  }
}

export function send(reply: FastifyReply, { status, headers, body }: HttpAnswer): void {
  void reply.code(status).headers(headers).send(body);
}

export function queryOf({ url }: FastifyRequest): string {
  const mark = url.indexOf('?');
  return mark < 0 ? '' : url.slice(mark + 1);
}
