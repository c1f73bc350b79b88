import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createSecureContext, type TlsOptions } from 'node:tls';
import { CommandError, messageOf } from '../model/errors.js';
import type { Settings } from '../model/settings.js';

/** The TLS options of both ports, or nothing for plain text. */
export function loadTls({ tlsCert, tlsKey, tlsClientCa, requestTimeout }: Settings): TlsOptions | undefined {
  if (!tlsCert) return undefined;
  const ca = tlsClientCa ? attempt('--tls-client-ca', () => checkedPem(tlsClientCa)) : undefined;
  const options: TlsOptions = {
    cert: attempt('--tls-cert', () => checkedPem(tlsCert)),
    key: attempt('--tls-key', () => readFileSync(tlsKey)),
    minVersion: 'TLSv1.2',
    handshakeTimeout: requestTimeout,
    // A certificate is one more way to log in. Without a good one the connection stands, and proves nothing.
    ...(ca && { ca, requestCert: true, rejectUnauthorized: false }),
  };
  attempt('--tls-key with --tls-cert', () => createSecureContext(options));
  return options;
}

function checkedPem(file: string): string {
  const pem = readFileSync(file, 'utf8');
  new X509Certificate(pem);
  return pem;
}

function attempt<R>(flag: string, work: () => R): R {
  try {
    return work();
  } catch (error) {
    throw new CommandError(`Cannot use ${flag}: ${messageOf(error)}`);
  }
}
