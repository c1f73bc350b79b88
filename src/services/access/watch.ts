import type { SubjectName, WatchedSubject, WatchResponse } from '../../../gen/gatehouse/v1/watch.js';
import { type Call, callerOf } from '../../api/pipeline/call.js';
import type { Handlers } from '../../api/pipeline/handlers.js';
import { authenticate, cachedHolder } from '../../credentials/tokens/authenticate.js';
import { invalid, ServiceError } from '../../model/errors.js';
import { FRESHNESS_MS } from '../../model/limits.js';
import { revisionAt } from '../../model/revision.js';
import { mustBeReady } from '../../policy/factors.js';
import { mayWatch } from '../../policy/reading.js';
import type { Holder } from '../../policy/tokens.js';
import type { Tree } from '../../policy/tree.js';
import { assertAllowed } from '../../policy/verdict.js';
import { Feed, type Touched } from './feed.js';
import { HeldPolls } from './held-polls.js';
import type { Dependencies, Subjects } from './subjects.js';
import { dependenciesOf, endOf, toWatched } from './watched.js';

/** For a client's clock that runs slow. */
const MARGIN_MS = 20;
/** The client's lease runs out while a poll scans for personal groups. They are given up after this long, or if the tree will not keep still. */
const SCANS_MS = 200;
const [MOST_ROUNDS, AT_ONCE] = [8, 50];

export function watchHandler(
  { store, settings }: Dependencies,
  subjects: Subjects,
): Handlers<'AccessService'>['watch'] {
  const { cache } = store;
  let parts: { feed: Feed; polls: HeldPolls } | undefined;

  function admit(caller: Holder): Holder {
    assertAllowed(mustBeReady(cache.world, settings.secondFactor, caller));
    assertAllowed(mayWatch({ mode: settings.directory, actor: caller }));
    return caller;
  }

  /**
   * Looks up the caller and the subjects, and again those that changed meanwhile. `finish` is called with no wait
   * after the last look, so all that it reads is of one state.
   */
  async function atOneState<R>(
    feed: Feed,
    call: Call,
    names: SubjectName[],
    finish: (caller: Holder, found: WatchedSubject[]) => R,
  ): Promise<R> {
    const { presented } = callerOf(call);
    const found: WatchedSubject[] = [];
    let due = [...names.entries()];
    const scansEnd = performance.now() + SCANS_MS;
    for (let round = 1; round <= MOST_ROUNDS; round++) {
      const from = feed.position;
      if (!store.fresh) await store.confirm();
      const caller = admit(cachedHolder(cache, presented) ?? (await authenticate(cache, presented)));
      for (; due.length > 0; await call.pause()) {
        await Promise.all(
          due.splice(0, AT_ONCE).map(async ([i, name]) => {
            const subject = await subjects.find(name, caller);
            found[i] = await toWatched(
              { store, settings },
              subject,
              name.personalGroups && round < MOST_ROUNDS / 2 ? scansEnd : 0,
            );
          }),
        );
      }
      const changed = feed.since(from)?.changed;
      const touched = changed && new Set(changed);
      const isStale = (dependsOn: number[]) => !touched || dependsOn.some((each) => touched.has(each));
      due = [...names.entries()].filter(([i]) => isStale(found[i]?.dependsOn ?? []));
      const moved = from !== feed.position || touched?.size !== 0;
      if (due.length === 0 && !(moved && isStale(dependenciesOf(caller)))) return finish(caller, found);
    }
    throw new ServiceError(
      'OVERLOADED',
      'The subjects change faster than they can be read. Try again shortly.',
      { retryAfterSecs: 1 },
    );
  }

  return async (request, call) => {
    const [arrived, time] = [performance.now(), new Date()];
    const { position, waitMs, subjects: names } = request;
    if (
      names.some(
        ({ token, tokenId, username }) =>
          token === undefined && (username === undefined || tokenId !== undefined),
      )
    )
      throw invalid('subjects', 'must each have token or username, and token_id only with token');
    admit(await subjects.callerFor(call, [request]));
    if (!parts) {
      const feed = new Feed(cache);
      parts = { feed, polls: new HeldPolls(feed) };
    }
    const { feed, polls } = parts;
    // The client's last answer may have come from an instance that was ahead of this one.
    if (parseInt(position) > cache.seq) await store.sync();
    if (waitMs > 0 && names.length === 0 && position !== '')
      await call.idle(polls.hold(call.party(), position, waitMs));

    return atOneState(feed, call, names, (caller, found) => {
      const vouched = performance.now() - arrived + FRESHNESS_MS - store.ageMs - MARGIN_MS;
      const callerLeft = (endOf(caller) || Infinity) - time.getTime() - MARGIN_MS;
      return {
        position: feed.position,
        revision: revisionAt(cache.seq),
        leaseMs: Math.max(0, Math.floor(Math.min(vouched, callerLeft))),
        time,
        subjects: found,
        ...changesIn(cache.world, feed.since(position)),
      };
    });
  };
}

type Changes = Pick<
  WatchResponse,
  'afresh' | 'groups' | 'removedGroups' | 'roles' | 'removedRoles' | 'changed'
>;

function changesIn({ groups, roles }: Tree, touched: Touched | undefined): Changes {
  if (!touched)
    return {
      afresh: true,
      groups: [...groups.values()],
      roles: [...roles.values()],
      removedGroups: [],
      removedRoles: [],
      changed: [],
    };
  return {
    afresh: false,
    groups: touched.groups.flatMap((name) => groups.get(name) ?? []),
    removedGroups: touched.groups.filter((name) => !groups.has(name)),
    roles: touched.roles.flatMap((name) => roles.get(name) ?? []),
    removedRoles: touched.roles.filter((name) => !roles.has(name)),
    changed: touched.changed,
  };
}
