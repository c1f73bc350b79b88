import { status } from '@grpc/grpc-js';
import { Caller } from './caller.js';
import { GatehouseError } from './error.js';
import { Decider } from './local/decider.js';
import type { LocalSubject } from './local/subject.js';
import {
  changesAccess,
  type ItemOf,
  type ListName,
  type MethodName,
  METHODS,
  type RequestOf,
  requestType,
  type ResponseOf,
} from './methods.js';
import type { CallOptions, ClientOptions } from './options.js';
import { checked } from './request.js';

/** One method for each RPC. Each rejects with a {@link GatehouseError}. */
export type Client = {
  [M in MethodName]: (request?: RequestOf<M>, options?: CallOptions) => Promise<ResponseOf<M>>;
} & {
  /**
   * Every item of a list, fetched `limit` at a time.
   * @example for await (const user of client.each('listUsers')) console.log(user.name);
   */
  each<M extends ListName>(
    method: M,
    request?: RequestOf<M>,
    options?: CallOptions,
  ): AsyncGenerator<ItemOf<M>>;
  /**
   * A subject whose checks take no wait. It needs `local: true`.
   * @example const subject = await client.subject({ token }); rows.filter((row) => subject.can('read', row.owners));
   */
  subject(
    name: { token?: string; tokenId?: string; username?: string },
    options?: CallOptions,
  ): Promise<LocalSubject>;
  close(): void;
};

const PAGE_SIZE = 500;

/**
 * @example
 * const gatehouse = connect({ credentials: { token: process.env.GATEHOUSE_TOKEN } });
 * const { allowed } = await gatehouse.check({ token, action: 'write', owners: ['ops'] });
 */
export function connect(options: ClientOptions = {}): Client {
  const caller = new Caller(options);
  const local = options.local ? new Decider(caller, options.local === true ? {} : options.local) : undefined;

  async function call<M extends MethodName>(
    name: M,
    request?: RequestOf<M>,
    own?: CallOptions,
  ): Promise<ResponseOf<M>> {
    const response = await caller.call(name, request, own);
    if (local && changesAccess(name)) await local.catchUp();
    return response;
  }

  async function* each(name: ListName, request: object = {}, own?: CallOptions): AsyncGenerator<unknown> {
    for (let next: object = { limit: PAGE_SIZE, ...checked(requestType(name), request) }; ;) {
      const page = await call(name, next, own);
      yield* Object.values(page).find(Array.isArray) ?? [];
      if (!page.nextPageToken) return;
      next = { ...next, offset: 0, pageToken: page.nextPageToken };
    }
  }

  /** A filter needs every group, so unless a page is asked for, the pages are joined. */
  const listAllowedGroups: Client['listAllowedGroups'] = async (request = {}, own) => {
    const asked = checked(requestType('listAllowedGroups'), request);
    let whole = await call('listAllowedGroups', asked, own);
    while (whole.nextPageToken && !asked.limit && !asked.pageToken) {
      const page = await call('listAllowedGroups', { ...asked, pageToken: whole.nextPageToken }, own);
      // A subject that has ended, or become a super user, has no earlier pages.
      whole =
        page.all || page.username !== whole.username
          ? page
          : { ...page, groups: whole.groups.concat(page.groups) };
    }
    return whole;
  };

  const methods = (Object.keys(METHODS) as MethodName[]).map((name) => [
    name,
    (request?: object, own?: CallOptions) => call(name, request, own),
  ]);
  const subject = () =>
    Promise.reject(
      new GatehouseError({
        code: status.FAILED_PRECONDITION,
        details: 'subject() needs a client with local: true.',
      }),
    );
  const close = () => {
    local?.close();
    caller.close();
  };
  const own = local && { check: local.check, batchCheck: local.batchCheck, subject: local.subject };
  return { ...Object.fromEntries(methods), listAllowedGroups, each, subject, ...own, close } as Client;
}
