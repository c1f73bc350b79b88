import { Token as TokenMessage } from '../../../gen/gatehouse/v1/token.js';
import { assertSaysSomething, patchOf } from '../../api/patch.js';
import { type Call, callerOf } from '../../api/pipeline/call.js';
import type { Handlers } from '../../api/pipeline/handlers.js';
import { matches } from '../../api/query/filter.js';
import { parseFilter } from '../../api/query/parse-filter.js';
import type { LastUse } from '../../credentials/tokens/last-use.js';
import { type Owned, updateToken } from '../../credentials/tokens/persistent.js';
import { endToken } from '../../directory/revoke.js';
import { invalid } from '../../model/errors.js';
import type { Settings } from '../../model/settings.js';
import type { Actor } from '../../policy/actions.js';
import { mustBeUnlocked } from '../../policy/marks.js';
import { mayReachToken } from '../../policy/tokens.js';
import { ALLOWED, assertAllowed } from '../../policy/verdict.js';
import type { World } from '../../policy/world.js';
import type { Store } from '../../store/store.js';
import { assertFewMatches, Bulk, toBulkResponse } from '../bulk.js';
import { TOKEN, toTokenMessage } from '../messages/token.js';
import { liveTokens, namerFor, requireOwner, requireToken } from './find.js';

interface Dependencies {
  store: Store;
  settings: Settings;
  lastUse: LastUse;
}

interface Item {
  /** What a failure reports back. Its `name` is the token's id or secret. */
  value: Partial<TokenMessage>;
  /** Without one the token is deleted. */
  patch?: Partial<TokenMessage>;
}

export function bulkTokenHandlers({
  store,
  settings,
  lastUse,
}: Dependencies): Pick<Handlers<'TokenService'>, 'batchUpdateTokens' | 'batchDeleteTokens'> {
  const viewer = (actor: Actor) => ({ mode: settings.directory, actor });
  const show = (world: World, { token, owner }: Owned, name: string) => ({
    ...toTokenMessage(world, token, owner, lastUse.of(token)),
    name,
  });

  async function matching(call: Call, username: string, q: string): Promise<TokenMessage[]> {
    const filter = parseFilter(TOKEN, q);
    if (!filter) throw invalid('q', 'must not be empty in a bulk update or delete');
    const [{ world }, caller, nameOf] = [store.cache, callerOf(call), namerFor(filter)];
    const { uid } = await requireOwner(store.cache, viewer(caller), username);
    const found: TokenMessage[] = [];
    for await (const owned of liveTokens(store, { index: 'uid', equals: uid })) {
      await call.pause();
      const message = show(world, owned, nameOf(owned.token));
      if (mayReachToken(world, caller, owned.token) === ALLOWED && matches(filter, message))
        assertFewMatches(found.push(message), 'tokens');
    }
    return found;
  }

  async function run(
    call: Call,
    { username, allOrNone }: { username: string; allOrNone: boolean },
    items: Item[],
  ) {
    const bulk = new Bulk<Item, TokenMessage>(call, allOrNone, async (tx, caller) => ({
      async run({ value: { name = '' }, patch }) {
        const { owner, token } = await requireToken(tx, viewer(caller), { username, name });
        if (patch)
          return show(
            tx.world,
            { owner, token: await updateToken(tx, settings, caller, { owner, token }, patch) },
            name,
          );
        assertAllowed(mustBeUnlocked(token));
        await endToken(tx, token);
        return show(tx.world, { owner, token }, name);
      },
    }));
    const valueOf = (i: number) => TokenMessage.create({ ...items[i]?.value, password: undefined });
    return toBulkResponse(call, await bulk.commit(items), allOrNone, (token) => token, valueOf);
  }

  function patchIn(call: Call, token: TokenMessage | undefined, mask: string[] | undefined) {
    const patch = patchOf(TOKEN, token, mask);
    assertSaysSomething(call.incoming.transport, patch, mask);
    return patch;
  }

  return {
    async batchUpdateTokens(request, call) {
      const { username, updates, q, token, updateMask } = request;
      if (!q && !token)
        return run(
          call,
          request,
          updates.map((update) => ({
            value: update.token ?? {},
            patch: patchIn(call, update.token, update.updateMask),
          })),
        );
      if (updates.length > 0) throw invalid('q', 'cannot be combined with a list of updates');
      const patch = patchIn(call, token, updateMask);
      return run(
        call,
        request,
        (await matching(call, username, q)).map((value) => ({ value, patch })),
      );
    },

    async batchDeleteTokens(request, call) {
      const found = await matching(call, request.username, request.q);
      // A key takes its logins with it, and the caller's own token the right to go on. So those come last.
      const rank = ({ id, kind }: TokenMessage) =>
        (id === call.caller?.token.id || id === call.caller?.token.parentId ? 2 : 0) +
        Number(kind !== 'temporary');
      return run(
        call,
        request,
        found.sort((a, b) => rank(a) - rank(b)).map((value) => ({ value })),
      );
    },
  };
}
