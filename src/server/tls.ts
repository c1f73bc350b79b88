import { createPrivateKey, X509Certificate } from 'node:crypto';
import { readFileSync, unwatchFile, watchFile } from 'node:fs';
import { createSecureContext, type TlsOptions } from 'node:tls';
import type { Logger } from 'pino';
import { CommandError, messageOf } from '../model/errors.js';
import type { Settings } from '../model/settings.js';

/** The TLS options of both ports, or nothing for plain text. */
export function loadTls({ tlsCert, tlsKey, tlsClientCa, requestTimeout }: Settings): TlsOptions | undefined {
  if (!tlsCert) return undefined;
  const ca = tlsClientCa ? attempt('--tls-client-ca', () => checkedPem(tlsClientCa)) : undefined;
  const options: TlsOptions = {
    cert: attempt('--tls-cert', () => checkedPem(tlsCert)),
    key: attempt('--tls-key', () => checkedKey(tlsKey)),
    minVersion: 'TLSv1.2',
    handshakeTimeout: requestTimeout,
    // A certificate is one more way to log in. Without a good one the connection stands, and proves nothing.
    ...(ca && { ca, requestCert: true, rejectUnauthorized: false }),
  };
  attempt('--tls-key with --tls-cert', () => {
    if (!new X509Certificate(options.cert as string).checkPrivateKey(createPrivateKey(options.key as string)))
      throw new Error("the key is not that of the file's first certificate, which must be the server's own.");
    createSecureContext(options);
  });
  return options;
}

/** Hands `use` the files' content whenever they change, and when the returned `reload` is called. A bad pair is passed over. */
export function watchTls(
  settings: Settings,
  log: Logger,
  use: (tls: TlsOptions) => void,
): { reload: () => void; stop: () => void } {
  const files = [settings.tlsCert, settings.tlsKey, settings.tlsClientCa].filter(Boolean);
  const reload = () => {
    try {
      const tls = loadTls(settings);
      if (tls) use(tls);
      log.info(tls ? 'reloaded the TLS files' : 'there are no TLS files to reload');
    } catch (error) {
      log.error({ cause: messageOf(error) }, 'keeping the TLS files that were loaded before');
    }
  };
  // Polling follows the links that Kubernetes and certbot swap, which a watch on the file would not.
  for (const file of files) watchFile(file, { interval: 1000, persistent: false }, reload);
  return { reload, stop: () => files.forEach((file) => unwatchFile(file, reload)) };
}

function checkedPem(file: string): string {
  const pem = readFileSync(file, 'utf8');
  if (!pem.includes('CERTIFICATE-----')) throw new Error(`${file} holds no PEM certificate.`);
  new X509Certificate(pem);
  return pem;
}

function checkedKey(file: string): string {
  const pem = readFileSync(file, 'utf8');
  if (pem.includes('ENCRYPTED'))
    throw new Error(
      `${file} is encrypted. Write it without its passphrase: openssl pkey -in ${file} -out plain-key.pem`,
    );
  if (!pem.includes('PRIVATE KEY-----')) throw new Error(`${file} holds no PEM private key.`);
  return pem;
}

function attempt<R>(flag: string, work: () => R): R {
  try {
    return work();
  } catch (error) {
    throw new CommandError(`Cannot use ${flag}: ${messageOf(error)}`);
  }
}
