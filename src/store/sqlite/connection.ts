import Database from 'libsql/promise';
import { ServiceError } from '../../model/errors.js';
import { breathe } from '../../model/pace.js';
import type { Head, Records, TableName } from '../../model/records.js';
import type { Commit, Reader, Selection, Write } from '../backend.js';
import type { Key } from '../tables.js';
import { unavailable } from '../watchdog.js';
import { insertQueries, insertScript, selectQuery, writeQueries } from './layout.js';

const [FEW_INSERTS, INSERTS_AT_ONCE] = [25, 500];

/** The part of libsql that we use. Its own declarations type all of this as `any`. */
interface Driver {
  exec(sql: string): Promise<void>;
  prepare(sql: string): Promise<Statement>;
  close(): void;
}

interface Statement {
  raw(raw: boolean): Statement;
  get(values: Key[]): unknown[] | undefined;
  run(values: Key[]): void;
}

/**
 * One connection. Statements run on the event loop, since each takes microseconds. `exec` runs on a
 * thread of the driver, so waiting for a lock or for the disk holds up no check.
 */
export class Connection implements Reader {
  private readonly driver: Driver;
  private readonly statements = new Map<string, Statement>();

  constructor(file: string) {
    this.driver = new (Database as unknown as new (file: string, options: object) => Driver)(file, {});
  }

  async exec(sql: string): Promise<void> {
    await this.driver.exec(sql).catch((error: unknown) => Promise.reject(translate(error)));
  }

  /** The first column of the first row. */
  async value(sql: string, values: Key[] = []): Promise<unknown> {
    return this.withStatement(sql, (statement) => statement.get(values)?.[0]);
  }

  async head(): Promise<Head> {
    return JSON.parse((await this.value('SELECT doc FROM head')) as string) as Head;
  }

  async get<T extends TableName>(table: T, key: Key): Promise<Records[T] | undefined> {
    const doc = await this.value(`SELECT doc FROM ${table} WHERE key = ?`, [key]);
    return doc === undefined ? undefined : (JSON.parse(doc as string) as Records[T]);
  }

  async select<T extends TableName>(table: T, selection: Selection): Promise<Records[T][]> {
    const { sql, values } = selectQuery(table, selection);
    return JSON.parse((await this.value(sql, values)) as string) as Records[T][];
  }

  async apply({ head, writes }: Commit): Promise<void> {
    // While the driver's thread runs one script, the next is made. Nothing else may use the connection meanwhile.
    let running: Promise<void> | undefined;
    try {
      for (let start = 0, end = 1; start < writes.length; start = end++) {
        await breathe();
        const write = writes[start] as Write;
        const { op, table, key } = write;
        while (
          op === 'insert' &&
          writes[end]?.op === op &&
          writes[end]?.table === table &&
          end - start < INSERTS_AT_ONCE
        )
          end++;
        const records = writes.slice(start, end) as { key: Key; row: object }[];
        const script = records.length > FEW_INSERTS && insertScript(table, records);
        await running;
        if (script) (running = this.exec(script)).catch(() => undefined);
        else {
          const queries =
            op === 'insert'
              ? insertQueries(table, records)
              : writeQueries(table, key, await this.get(table, key), 'row' in write ? write.row : undefined);
          for (const { sql, values } of queries) await this.run(sql, values);
        }
      }
    } finally {
      await running;
    }
    await this.run('UPDATE head SET doc = ?', [JSON.stringify(head)]);
  }

  async run(sql: string, values: Key[]): Promise<void> {
    await this.withStatement(sql, (statement) => statement.run(values));
  }

  close(): void {
    this.driver.close();
  }

  private async withStatement<R>(sql: string, use: (statement: Statement) => R): Promise<R> {
    try {
      let statement = this.statements.get(sql);
      if (!statement) {
        statement = await this.driver.prepare(sql);
        this.statements.set(sql, /^(SELECT|PRAGMA)/.test(sql) ? statement.raw(true) : statement);
      }
      return use(statement);
    } catch (error) {
      // The driver does not reset a statement that failed.
      this.statements.delete(sql);
      throw translate(error);
    }
  }
}

function translate(error: unknown): Error {
  const code = (error as { code?: string }).code ?? '';
  if (code.startsWith('SQLITE_CONSTRAINT')) return error as Error;
  if (!/^SQLITE_(FULL|IOERR)/.test(code)) return unavailable(error);
  return new ServiceError('STORE_FULL', "The store's disk is full or failing. Nothing was changed.", {
    cause: error,
  });
}
