import { describeLocation, isMongoUri } from '../model/store-location.js';
import type { Backend, Opening } from '../store/backend.js';
import { Store } from '../store/store.js';

type Options = Partial<Opening> & { cacheSize?: number };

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
  { cacheSize = 1000, ...options }: Options = {},
): Promise<Store> {
  const backend = await openBackend(location, options);
  const store = new Store(backend, cacheSize);
  try {
    await store.confirm();
  } catch (error) {
    await backend.close();
    throw error;
  }
  return store;
}
