import { describeLocation, isMongoUri } from '../model/store-location.js';
import { Store } from '../store/store.js';

/** Opens a folder as the embedded store, or a `mongodb://` URI. Where there is no store it makes one, if it may. */
export async function openStore(location: string, { cacheSize = 1000, create = true } = {}): Promise<Store> {
  const backend = isMongoUri(location)
    ? await (
        await import('../store/mongo/backend.js')
      ).openMongo(location, describeLocation(location), create)
    : await (await import('../store/sqlite/backend.js')).openSqlite(location, create);
  const store = new Store(backend, cacheSize);
  try {
    await store.confirm();
  } catch (error) {
    await backend.close();
    throw error;
  }
  return store;
}
