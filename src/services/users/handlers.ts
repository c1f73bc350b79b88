import { assertSaysSomething, patchOf, targetName } from '../../api/patch.js';
import { type Call, callerOf, type Work } from '../../api/pipeline/call.js';
import type { Handlers } from '../../api/pipeline/handlers.js';
import { list } from '../../api/query/list.js';
import { parseCas } from '../../api/query/parse-filter.js';
import { NO_HASH_YET } from '../../credentials/passwords/hasher.js';
import { generatePassword } from '../../credentials/passwords/rules.js';
import type { Sources } from '../../credentials/sources/sources.js';
import { authorOf } from '../../directory/author.js';
import { requireUser, userNotFound } from '../../directory/find-user.js';
import { linkUser, unlinkUser } from '../../directory/links.js';
import { endTokens } from '../../directory/revoke.js';
import { draftChange, resetPassword, saveUser } from '../../directory/users.js';
import { invalid, quote, required, ServiceError } from '../../model/errors.js';
import type { User } from '../../model/records.js';
import { mayReadGroup, mayReadUser, readsEverything } from '../../policy/reading.js';
import { mayKnowPassword, mayLinkUser } from '../../policy/sources.js';
import { settled } from '../../policy/tree.js';
import { mayRenameUser, mayResetPassword, mustManage } from '../../policy/users.js';
import { allOf, ALLOWED, assertAllowed } from '../../policy/verdict.js';
import { withPersonalGroups } from '../../policy/world.js';
import { MEMBERSHIP, membershipsOf, TIE_BREAK } from '../messages/membership.js';
import { toUserMessage, USER } from '../messages/user.js';
import { type Dependencies, type Item, matchUsers, namesById, runBulk, runOne } from './bulk.js';
import { candidateUsers } from './candidates.js';

export function userHandlers(dependencies: Dependencies & { sources: Sources }): Handlers<'UserService'> {
  const { store, settings, hasher, sources } = dependencies;
  const show = (user: User) => toUserMessage(store.cache.world, user);
  const viewer = (actor: Call['caller']) => ({ mode: settings.directory, actor });

  return {
    async listUsers(request, call) {
      const { caller } = call;
      const { items, ...page } = await list(call, request, {
        shape: USER,
        order: 'name',
        candidates: (filter) => candidateUsers(store.tables.users, filter),
        show(stored) {
          const user = settled(store.cache.world, stored);
          const verdict = request.managed
            ? mustManage(store.cache.world, callerOf(call), user)
            : mayReadUser(store.cache.world, viewer(caller), user);
          return verdict === ALLOWED ? show(user) : undefined;
        },
        table: readsEverything(viewer(caller)) && !request.managed ? store.sized('users') : undefined,
      });
      return { users: items, ...page };
    },

    async getUser({ name }, { caller }) {
      return { user: show(await requireUser(store.cache, viewer(caller), name)) };
    },

    async createUser({ user }, call) {
      const patch = patchOf(USER, user);
      return {
        user: show(await runOne(dependencies, call, { patch, run: (users) => users.create(patch) })),
      };
    },

    async updateUser(request, call) {
      const name = targetName(request.name, request.user?.name);
      const patch = patchOf(USER, request.user, request.updateMask);
      assertSaysSomething(call.incoming.transport, patch, request.updateMask);
      const options = { upsert: request.upsert, cas: parseCas(USER, request.cas) };
      const { user, created } = await runOne(dependencies, call, {
        patch,
        run: (users) => users.update(name, patch, options),
      });
      return { user: show(user), created };
    },

    async deleteUser({ name }, call) {
      return {
        user: show(await runOne(dependencies, call, { run: (users) => users.remove(name) })),
      };
    },

    async batchCreateUsers(request, call) {
      const items = request.users.map((user): Item => {
        const patch = patchOf(USER, user);
        return { value: patch, patch, run: (users) => users.create(patch) };
      });
      return runBulk(dependencies, call, items, request.allOrNone);
    },

    async batchUpdateUsers({ updates, q, user, updateMask, upsert, allOrNone, cas: casText }, call) {
      const cas = parseCas(USER, casText);
      if (!q && !user) {
        const idOf = (user?: { name: string; id: string }) => (user?.name ? '' : (user?.id ?? ''));
        const names = await namesById(
          dependencies,
          call,
          updates.map(({ user }) => idOf(user)).filter(Boolean),
        );
        const items = updates.map((update): Item => {
          const id = idOf(update.user);
          const name = (id ? names.get(id) : update.user?.name) ?? '';
          const patch = patchOf(USER, update.user, update.updateMask);
          assertSaysSomething(call.incoming.transport, patch, update.updateMask);
          return {
            value: { ...patch, name, id },
            patch,
            async run(users) {
              if (!id) return (await users.update(name, patch, { upsert, cas })).user;
              const missing = new ServiceError('USER_NOT_FOUND', `There is no user with _id ${quote(id)}.`);
              const { user } = await (name ? users.update(name, patch, { cas }) : Promise.reject(missing));
              // The name may have passed to another user since it was looked up.
              return user.id === id ? user : Promise.reject(missing);
            },
          };
        });
        return runBulk(dependencies, call, items, allOrNone);
      }
      if (updates.length > 0) throw invalid('q', 'cannot be combined with a list of updates');
      assertSaysSomething(call.incoming.transport, patchOf(USER, user, updateMask), updateMask);
      const matched = await matchUsers(dependencies, call, q);
      const both = (current: object) => [matched.cas, cas].forEach((test) => test?.(current));
      const items = matched.users.map((value): Item => {
        // Each user gets a patch of their own, so that a password is salted anew for each.
        const patch = patchOf(USER, user, updateMask);
        return {
          value,
          patch,
          run: async (users) =>
            (await users.update(targetName(value.name, patch.name), patch, { cas: both })).user,
        };
      });
      return runBulk(dependencies, call, items, allOrNone);
    },

    async batchDeleteUsers({ q, allOrNone }, call) {
      const matched = await matchUsers(dependencies, call, q);
      const items = matched.users.map((value): Item => ({
        value,
        run: (users) => users.remove(value.name, matched.cas),
      }));
      return runBulk(dependencies, call, items, allOrNone);
    },

    renameUser: ({ name, newName }, call) =>
      call.change(async (tx, caller) => {
        assertAllowed(mayRenameUser(caller));
        const author = authorOf(caller, settings);
        const before = await requireUser(tx, viewer(caller), name);
        const after = await draftChange(author, before, { name: required('new_name', newName) });
        return { user: show(await saveUser(tx, author, before, after)) };
      }),

    async resetPassword({ name, revokeKeys }, call) {
      const reset =
        (pw: string): Work<unknown> =>
        async (tx, caller) => {
          const user = await requireUser(tx, viewer(caller), name);
          assertAllowed(allOf(mayResetPassword(tx.world, caller, user), mayKnowPassword(caller.token)));
          if (revokeKeys) await endTokens(tx, user);
          return resetPassword(tx, authorOf(caller, settings), user, pw);
        };
      await call.rehearse(reset(NO_HASH_YET));
      const password = generatePassword();
      await call.change(reset(await hasher.hash(password, call)));
      return { password };
    },

    async linkUser({ name, source, subject }, call) {
      assertAllowed(mayLinkUser(callerOf(call)));
      if (source === undefined) throw invalid('source', 'is required. An empty one unlinks the user');
      const { uid } = await requireUser(store.cache, viewer(call.caller), name);
      const person = source ? await sources.identify(source, subject, name) : undefined;
      return call.change(async (tx, caller) => {
        assertAllowed(mayLinkUser(caller));
        const [author, user] = [authorOf(caller, settings), await requireUser(tx, viewer(caller), name)];
        if (user.uid !== uid) throw userNotFound(name);
        return {
          user: show(
            await (person ? linkUser(tx, author, user, source, person) : unlinkUser(tx, author, user)),
          ),
        };
      });
    },

    async listUserGroups(request, call) {
      const { caller } = call;
      const user = await requireUser(store.cache, viewer(caller), request.name);
      const world = withPersonalGroups(store.cache.world, [user]);
      const readable = (group: string) => mayReadGroup(world, viewer(caller), group) === ALLOWED;
      const { items, ...page } = await list(call, request, {
        shape: MEMBERSHIP,
        order: `group,${TIE_BREAK}`,
        candidates: () => membershipsOf(store.cache.world, user),
        show: (membership) =>
          readable(membership.group) && readable(membership.source) ? membership : undefined,
      });
      return { memberships: items, ...page };
    },
  };
}
