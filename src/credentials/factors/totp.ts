import { randomBytes } from 'node:crypto';
import { compactDecrypt, CompactEncrypt, decodeProtectedHeader } from 'jose';
import { nanoid } from 'nanoid';
import { ServiceError } from '../../model/errors.js';
import type { Factor } from '../../model/records.js';
import type { Settings } from '../../model/settings.js';
import type { Slots } from '../../store/slots.js';
import { KeyFile, keyFilePath, type StoredKey } from '../tokens/key-file.js';

const PERIOD_SECS = 30;
/** The steps before and after now that count, for a clock that is off or a slow typist. */
const WINDOW = 1;

const newKey = async () => ({ kty: 'oct', k: randomBytes(32).toString('base64url'), kid: nanoid(12) });

/** The codes of authenticator apps (RFC 6238). Their secrets are stored as JWEs, whose key is in a file. */
export class Totp {
  private readonly file: KeyFile;

  constructor(
    { factorKeyFile, store }: Pick<Settings, 'factorKeyFile' | 'store'>,
    private readonly slots: Slots,
  ) {
    this.file = new KeyFile(keyFilePath(factorKeyFile, store, 'factor-key.json'), {
      title: 'factor',
      secretPart: 'k',
      newKey,
    });
  }

  /** The key for new secrets, which is made if need be. */
  async key(): Promise<StoredKey> {
    if (!this.file.path)
      throw new ServiceError('FACTOR_KEY_MISSING', 'With MongoDB, TOTP needs the factor-key-file setting.');
    return (await this.file.keys())[0] as StoredKey;
  }

  /** A new secret: for the user to see once, and as it is stored. */
  async create(issuer: string, label: string): Promise<{ secret: string; uri: string; key: string }> {
    const [{ Secret, TOTP }, key] = await Promise.all([import('otpauth'), this.key()]);
    const totp = new TOTP({ issuer, label, secret: new Secret({ size: 20 }), period: PERIOD_SECS });
    const sealed = new CompactEncrypt(totp.secret.bytes).setProtectedHeader({
      alg: 'dir',
      enc: 'A256GCM',
      kid: key.kid,
    });
    return { secret: totp.secret.base32, uri: totp.toString(), key: await sealed.encrypt({ ...key }) };
  }

  /** Whether a code is right. It is then spent on every instance, and so are those before it. */
  async spend({ id, key }: Pick<Factor, 'id' | 'key'>, code: string): Promise<boolean> {
    const [{ Secret, TOTP }, bytes] = await Promise.all([import('otpauth'), this.open(key)]);
    const totp = new TOTP({
      secret: new Secret({ buffer: Uint8Array.from(bytes).buffer }),
      period: PERIOD_SECS,
    });
    const timestamp = Date.now();
    const drift = /^\d{6}$/.test(code) ? totp.validate({ token: code, timestamp, window: WINDOW }) : null;
    if (drift === null) return false;
    const step = totp.counter({ timestamp }) + drift;
    return this.slots.update<number>(`step ${id}`, (last = 0) =>
      step > last ? { value: step, expiresAt: timestamp + 3_600_000 } : undefined,
    );
  }

  private async open(sealed: string): Promise<Uint8Array> {
    const { kid } = decodeProtectedHeader(sealed);
    const key = (this.file.path ? await this.file.keys(false) : []).find((each) => each.kid === kid);
    if (!key)
      throw new ServiceError(
        'FACTOR_KEY_MISSING',
        "The server's factor-key-file lacks the key of this authenticator, so its codes cannot be checked. Use a recovery code, and tell the operator.",
      );
    return (await compactDecrypt(sealed, { ...key })).plaintext;
  }
}
