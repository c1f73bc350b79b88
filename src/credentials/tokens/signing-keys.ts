import { link, open, readFile, rename, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { calculateJwkThumbprint, exportJWK, generateKeyPair, type JWK, type JWTPayload, SignJWT } from 'jose';
import { nanoid } from 'nanoid';
import { CommandError, messageOf, ServiceError } from '../../model/errors.js';
import type { Settings } from '../../model/settings.js';
import { isMongoUri } from '../../model/store-location.js';

const ALGORITHM = 'ES256';
const FORMAT = 1;

/** The first key signs. The others are published until no token that they signed can be live. */
interface KeyFile {
  format: number;
  keys: (JWK & { retired_at?: number })[];
}

/** The keys that sign JWTs. The file is read again whenever it changes, so a rotation needs no restart. */
export class SigningKeys {
  readonly file: string;
  private loaded: { stamp: string; keys: KeyFile['keys'] } | undefined;

  constructor({ jwtKeyFile, store }: Pick<Settings, 'jwtKeyFile' | 'store'>) {
    this.file = jwtKeyFile || (isMongoUri(store) ? '' : join(store, 'jwt-keys.json'));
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
    await this.write([key, ...old.filter(({ retired_at }) => retired_at > now - keepMs)], rename);
    return key.kid as string;
  }

  private async keys(): Promise<KeyFile['keys']> {
    if (!this.file) {
      throw new ServiceError('JWT_NOT_CONFIGURED', 'With MongoDB, JWTs need the jwt-key-file setting.');
    }
    try {
      const { ino, mtimeMs } = await stat(this.file).catch(() => this.create());
      const stamp = `${ino} ${mtimeMs}`;
      if (this.loaded?.stamp !== stamp)
        this.loaded = { stamp, keys: parse(await readFile(this.file, 'utf8')) };
      return this.loaded.keys;
    } catch (error) {
      throw new CommandError(`Cannot use the JWT key file ${this.file}: ${messageOf(error)}`);
    }
  }

  /** Linking fails if the file exists, so instances that race all end up with the first one's key. */
  private async create() {
    await this.write([await newKey()], link).catch((error: NodeJS.ErrnoException) => {
      if (error.code !== 'EEXIST') throw error;
    });
    return stat(this.file);
  }

  private async write(
    keys: KeyFile['keys'],
    place: (from: string, to: string) => Promise<void>,
  ): Promise<void> {
    const draft = `${this.file}.${nanoid(8)}`;
    try {
      const handle = await open(draft, 'wx', 0o600);
      await handle.writeFile(JSON.stringify({ format: FORMAT, keys }, null, 2));
      await handle.sync().finally(() => handle.close());
      await place(draft, this.file);
    } finally {
      await rm(draft, { force: true });
    }
  }
}

async function newKey(): Promise<JWK> {
  const key = await exportJWK((await generateKeyPair(ALGORITHM, { extractable: true })).privateKey);
  return { ...key, kid: await calculateJwkThumbprint(key) };
}

function parse(text: string): KeyFile['keys'] {
  let file: Partial<KeyFile> | null = null;
  try {
    file = JSON.parse(text) as Partial<KeyFile> | null;
  } catch {
    // The parser's message would quote a private key.
  }
  if (file?.format === FORMAT && file.keys?.length && file.keys.every((key) => key.d && key.kid))
    return file.keys;
  throw new Error(`it is not a key file of format ${FORMAT}`);
}
