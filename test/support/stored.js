import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'libsql';
import mongoose from 'mongoose';
import { isMongoUri } from '../../dist/src/model/store-location.js';
import { openStore } from '../../dist/src/server/open-store.js';
import { withMongo } from './process.js';

/** Everything in a store as text, read without Gatehouse's code. */
export async function rawContents(location) {
  if (!isMongoUri(location))
    return readdirSync(location)
      .map((name) => readFileSync(join(location, name), 'latin1'))
      .join('');
  return withMongo(location, async (db) =>
    JSON.stringify(
      await Promise.all((await db.collections()).map((collection) => collection.find().toArray())),
    ),
  );
}

export async function setFormat(location, format) {
  if (isMongoUri(location))
    return withMongo(location, (db) => db.collection('gatehouse_head').updateOne({}, { $set: { format } }));
  const database = new Database(join(location, 'gatehouse.db'));
  database.exec(`UPDATE head SET doc = json_set(doc, '$.format', ${format})`);
  database.close();
}

export async function withStore(location, work) {
  const store = await openStore(location);
  return work(store).finally(() => store.close());
}

/** Fills a MongoDB database from a file with a line for each collection: its name, indexes and documents. */
export function loadDatabase(uri, file) {
  return withMongo(uri, async (db) => {
    for (const line of readFileSync(file, 'utf8').trim().split('\n')) {
      const { name, indexes, documents } = mongoose.mongo.BSON.EJSON.parse(line);
      const collection = await db.createCollection(name);
      if (indexes.length > 0) await collection.createIndexes(indexes);
      if (documents.length > 0) await collection.insertMany(documents);
    }
  });
}
