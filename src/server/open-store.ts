import { CommandError } from '../model/errors.js';
import { describeLocation, isMongoUri } from '../model/store-location.js';
import { type Backend, FORMAT, type Opening } from '../store/backend.js';
import { Store } from '../store/store.js';
import { isOutdated, settledHead, upgrade } from '../store/upgrade.js';

type Options = Partial<Opening> & {
  cacheSize?: number;
  /** Refuse a store of an earlier format, since opening it would change it. */
  unchanged?: boolean;
};

const onStandardError = (message: string) => console.error(message);

/** Opens a folder as the embedded store, or a `mongodb://` URI. Where there is no store it makes one, if it may. */
export async function openBackend(
  location: string,
  { create = true, warn = onStandardError }: Options,
): Promise<Backend> {
  return isMongoUri(location)
    ? (await import('../store/mongo/backend.js')).openMongo(location, describeLocation(location), {
        create,
        warn,
      })
    : (await import('../store/sqlite/backend.js')).openSqlite(location, { create, warn });
}

export async function openStore(
  location: string,
  { cacheSize = 1000, unchanged, ...options }: Options = {},
): Promise<Store> {
  const backend = await openBackend(location, options);
  const store = new Store(backend, cacheSize);
  try {
    if (isOutdated(await settledHead(backend))) {
      if (unchanged)
        throw new CommandError(
          'The store has an earlier format. Start the server on it once, which upgrades it.',
        );
      (options.warn ?? onStandardError)(
        `Upgrading the store to format ${FORMAT}. Earlier releases will no longer open it.`,
      );
      await upgrade(backend);
    }
    await store.confirm();
  } catch (error) {
    await backend.close();
    throw error;
  }
  return store;
}
