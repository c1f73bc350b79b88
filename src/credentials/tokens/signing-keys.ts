import { calculateJwkThumbprint, exportJWK, generateKeyPair, type JWK, type JWTPayload, SignJWT } from 'jose';
import { ServiceError } from '../../model/errors.js';
import type { Settings } from '../../model/settings.js';
import { KeyFile, keyFilePath, type StoredKey } from './key-file.js';

const ALGORITHM = 'ES256';

/** The keys that sign JWTs. The first signs. The others are published until no token that they signed can be live. */
export class SigningKeys {
  readonly file: string;
  private readonly stored: KeyFile;

  constructor({ jwtKeyFile, store }: Pick<Settings, 'jwtKeyFile' | 'store'>) {
    this.file = keyFilePath(jwtKeyFile, store, 'jwt-keys.json');
    this.stored = new KeyFile(this.file, { title: 'JWT', secretPart: 'd', newKey });
  }

  async sign(claims: JWTPayload): Promise<string> {
    const key = (await this.keys())[0] as JWK;
    return new SignJWT(claims)
      .setProtectedHeader({ alg: ALGORITHM, kid: key.kid, typ: claims.aud ? 'at+jwt' : 'JWT' })
      .sign({ ...key });
  }

  async publicKeys(): Promise<{ keys: JWK[] }> {
    const keys = this.file ? await this.keys() : [];
    return {
      keys: keys.map(({ kty, crv, x, y, kid }) => ({ kty, crv, x, y, kid, alg: ALGORITHM, use: 'sig' })),
    };
  }

  /** Puts a new key first, and drops those retired longer ago than `keepMs`. Returns its id. */
  async rotate(keepMs: number): Promise<string> {
    const now = Date.now();
    const old = (await this.keys()).map((key) => ({ ...key, retired_at: key.retired_at ?? now }));
    const key = await newKey();
    await this.stored.write([key, ...old.filter(({ retired_at }) => retired_at > now - keepMs)]);
    return key.kid as string;
  }

  private async keys(): Promise<StoredKey[]> {
    if (!this.file) {
      throw new ServiceError('JWT_NOT_CONFIGURED', 'With MongoDB, JWTs need the jwt-key-file setting.');
    }
    return this.stored.keys();
  }
}

async function newKey(): Promise<JWK> {
  const key = await exportJWK((await generateKeyPair(ALGORITHM, { extractable: true })).privateKey);
  return { ...key, kid: await calculateJwkThumbprint(key) };
}
