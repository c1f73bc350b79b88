import { link, open, readFile, rename, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { JWK } from 'jose';
import { nanoid } from 'nanoid';
import { CommandError, messageOf } from '../../model/errors.js';
import { tryParse } from '../../model/json-text.js';
import { isMongoUri } from '../../model/store-location.js';

const FORMAT = 1;

export type StoredKey = JWK & { retired_at?: number };

/** The file that a setting names, or else one in the embedded store's folder. With MongoDB there may be none. */
export const keyFilePath = (given: string, store: string, name: string): string =>
  given || (isMongoUri(store) ? '' : join(store, name));

/** Keys that are kept out of the database. The file is read again whenever it changes, so a rotation needs no restart. */
export class KeyFile {
  private loaded: { stamp: string; keys: StoredKey[] } | undefined;

  constructor(
    readonly path: string,
    private readonly kind: { title: string; secretPart: 'd' | 'k'; newKey(): Promise<JWK> },
  ) {}

  /** The newest first. A file that is not there is made, or without `create` taken to have none. */
  async keys(create = true): Promise<StoredKey[]> {
    try {
      const found = await stat(this.path).catch(() => (create ? this.create() : undefined));
      if (!found) return [];
      const stamp = `${found.ino} ${found.mtimeMs}`;
      if (this.loaded?.stamp !== stamp)
        this.loaded = { stamp, keys: this.parse(await readFile(this.path, 'utf8')) };
      return this.loaded.keys;
    } catch (error) {
      throw new CommandError(`Cannot use the ${this.kind.title} key file ${this.path}: ${messageOf(error)}`);
    }
  }

  async write(keys: StoredKey[], place: (from: string, to: string) => Promise<void> = rename): Promise<void> {
    const draft = `${this.path}.${nanoid(8)}`;
    try {
      const handle = await open(draft, 'wx', 0o600);
      await handle.writeFile(JSON.stringify({ format: FORMAT, keys }, null, 2));
      await handle.sync().finally(() => handle.close());
      await place(draft, this.path);
    } finally {
      await rm(draft, { force: true });
    }
  }

  /** Linking fails if the file exists, so instances that race all end up with the first one's key. */
  private async create() {
    await this.write([await this.kind.newKey()], link).catch((error: NodeJS.ErrnoException) => {
      if (error.code !== 'EEXIST') throw error;
    });
    return stat(this.path);
  }

  private parse(text: string): StoredKey[] {
    // The parser's message would quote a private key.
    const { format, keys } = (tryParse(text) ?? {}) as { format?: number; keys?: StoredKey[] };
    if (format === FORMAT && keys?.length && keys.every((key) => key[this.kind.secretPart] && key.kid))
      return keys;
    throw new Error(`it is not a key file of format ${FORMAT}`);
  }
}
