// Where the notes are kept. In each database, "which may this user see?" is one query.
import { type AllowedGroups, mongoFilter, sqlFilter } from 'gatehouse/client';
import mongoose from 'mongoose';
import pg from 'pg';

export interface Note {
  text: string;
  author: string;
}

export interface Notes {
  save(group: string, note: Note): Promise<unknown>;
  get(group: string): Promise<Note | undefined>;
  list(allowed: AllowedGroups): Promise<Note[]>;
}

export async function inMongo(url: string): Promise<Notes> {
  const schema = new mongoose.Schema({
    owners: { type: [String], index: true },
    text: String,
    author: String,
  });
  const Note = (await mongoose.createConnection(url).asPromise()).model('Note', schema);
  const find = (filter: object) => Note.find(filter, 'text author -_id').lean<Note[]>();
  return {
    save: (group, note) =>
      Note.replaceOne({ owners: [group] }, { owners: [group], ...note }, { upsert: true }),
    get: async (group) => (await find({ owners: [group] }))[0],
    list: (allowed) => find(mongoFilter(allowed, 'owners')),
  };
}

export async function inPostgres(url: string): Promise<Notes> {
  const pool = new pg.Pool({ connectionString: url }).on('error', console.error);
  await pool.query('CREATE TABLE IF NOT EXISTS notes (owners text[] PRIMARY KEY, text text, author text)');
  const find = async ({ text, values }: { text: string; values: unknown[] }) =>
    (await pool.query<Note>(`SELECT text, author FROM notes WHERE ${text}`, values)).rows;
  return {
    save: (group, { text, author }) =>
      pool.query(
        'INSERT INTO notes VALUES ($1, $2, $3) ON CONFLICT (owners) DO UPDATE SET text = $2, author = $3',
        [[group], text, author],
      ),
    get: async (group) => (await find({ text: 'owners = $1', values: [[group]] }))[0],
    list: (allowed) => find(sqlFilter(allowed, 'owners')),
  };
}

/** With no database, for a first try. */
export function inMemory(): Notes {
  const notes = new Map<string, Note>();
  return {
    save: async (group, note) => notes.set(group, note),
    get: async (group) => notes.get(group),
    list: async ({ all, groups }) =>
      all ? [...notes.values()] : groups.flatMap((group) => notes.get(group) ?? []),
  };
}
