import { X509Certificate } from 'node:crypto';
import { invalid } from '../model/errors.js';

/** A SHA-256 fingerprint as it is stored, from one as OpenSSL or Node prints it. */
export const plainFingerprint = (text: string): string => text.replaceAll(':', '').trim().toLowerCase();

/** The fingerprints of certificates that are given as PEM or as fingerprints. */
export function toFingerprints(certificates: string[]): string[] {
  const fingerprints = certificates.map((text, index) => {
    if (/^[0-9a-f]{64}$/.test(plainFingerprint(text))) return plainFingerprint(text);
    try {
      return plainFingerprint(new X509Certificate(text).fingerprint256);
    } catch {
      throw invalid(`certificates[${index}]`, 'must be a PEM certificate or its SHA-256 fingerprint');
    }
  });
  return [...new Set(fingerprints)].sort();
}
