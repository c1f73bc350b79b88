import { webcrypto } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as x509 from '@peculiar/x509';
import { scratchFolder } from './process.js';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const DAY = 86_400_000;

/** A new key and certificate as PEM. With no `issuer` it is an authority that signs itself. */
export async function issue(name, issuer, { lastsMs = DAY } = {}) {
  const keys = await webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
  const hosts = [
    { type: 'dns', value: 'localhost' },
    { type: 'ip', value: '127.0.0.1' },
  ];
  const certificate = await x509.X509CertificateGenerator.create(
    {
      subject: `CN=${name}`,
      issuer: `CN=${issuer?.name ?? name}`,
      notBefore: new Date(Date.now() - 2 * DAY),
      notAfter: new Date(Date.now() + lastsMs),
      signingAlgorithm: ALGORITHM,
      publicKey: keys.publicKey,
      signingKey: issuer?.signingKey ?? keys.privateKey,
      extensions: [
        issuer
          ? new x509.SubjectAlternativeNameExtension(hosts)
          : new x509.BasicConstraintsExtension(true, 1, true),
      ],
    },
    webcrypto,
  );
  const key = x509.PemConverter.encode(
    await webcrypto.subtle.exportKey('pkcs8', keys.privateKey),
    'PRIVATE KEY',
  );
  return {
    name,
    signingKey: keys.privateKey,
    cert: Buffer.from(certificate.toString('pem')),
    key: Buffer.from(key),
  };
}

/** An authority, and the settings of a server that it has certified and that trusts it for clients. */
export async function newAuthority() {
  const authority = await issue('Test authority');
  const { cert, key } = await issue('localhost', authority);
  const folder = scratchFolder();
  const save = (name, pem) => (writeFileSync(join(folder, name), pem), join(folder, name));
  const settings = {
    'tls-cert': save('cert.pem', cert),
    'tls-key': save('key.pem', key),
    'tls-client-ca': save('ca.pem', authority.cert),
  };
  return { ...authority, settings };
}
