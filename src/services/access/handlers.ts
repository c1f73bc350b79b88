import type { CheckRequest, CheckResponse } from '../../../gen/gatehouse/v1/access.js';
import type { Handlers } from '../../api/pipeline/handlers.js';
import type { Metrics } from '../../api/pipeline/metrics.js';
import { worldWith } from '../../directory/personal-groups.js';
import { answer, assertQuestion } from '../../policy/answer.js';
import { readsEverything } from '../../policy/reading.js';
import type { Holder } from '../../policy/tokens.js';
import { isPersonal } from '../../policy/world.js';
import { listAllowedGroups } from './allowed-groups.js';
import { explainCheck, getAbilities } from './explain.js';
import { type Dependencies, Subjects } from './subjects.js';
import { watchHandler } from './watch.js';

/** The questions of a batch that may wait for the store together, and so share its queries. */
const AT_ONCE = 50;

export function accessHandlers(dependencies: Dependencies & { metrics: Metrics }): Handlers<'AccessService'> {
  const { store, settings, metrics } = dependencies;
  const { cache } = store;
  const subjects = new Subjects(dependencies);

  /** A question whose token is cached, and which names no personal group, is answered without a wait. */
  async function respond(request: CheckRequest, caller: Holder): Promise<CheckResponse> {
    // The subject is read last, so that it is no older than the tree.
    const world = namesPersonal(request)
      ? await worldWith(cache, [...request.owners, ...request.newOwners])
      : undefined;
    const found = subjects.find(request, caller);
    const subject = found instanceof Promise ? await found : found;
    const response = answer(
      world ?? cache.world,
      subject,
      request,
      readsEverything({ mode: settings.directory, actor: caller }),
    );
    metrics.decisions[response.allowed ? 'allowed' : 'denied']++;
    return response;
  }

  return {
    async check(request, call) {
      assertQuestion(request);
      const caller = subjects.callerFor(call, [request]);
      return respond(request, caller instanceof Promise ? await caller : caller);
    },

    async batchCheck({ checks }, call) {
      checks.forEach((check, index) => assertQuestion(check, index));
      const caller = await subjects.callerFor(call, checks);
      const results: CheckResponse[] = [];
      while (results.length < checks.length) {
        await call.pause();
        if (!store.fresh) await store.confirm();
        const next = nextQuestions(checks, results.length);
        results.push(...(await Promise.all(next.map((check) => respond(check, caller)))));
      }
      return { results };
    },

    listAllowedGroups: (request, call) => listAllowedGroups(dependencies, subjects, request, call),

    explainCheck: (request, call) => explainCheck(dependencies, subjects, request, call),

    getAbilities: (request, call) => getAbilities(dependencies, request, call),

    watch: watchHandler(dependencies, subjects),
  };
}

const namesPersonal = ({ owners, newOwners }: CheckRequest): boolean =>
  owners.some(isPersonal) || newOwners.some(isPersonal);

/** As many as can be answered without keeping other calls waiting. A personal group may take a look-up. */
function nextQuestions(checks: CheckRequest[], start: number): CheckRequest[] {
  let [end, weight] = [start, 0];
  for (; end < checks.length && end - start < AT_ONCE && weight < 4 * AT_ONCE; end++) {
    const check = checks[end] as CheckRequest;
    weight += (check.owners.length + check.newOwners.length) * (namesPersonal(check) ? 8 : 1);
  }
  return checks.slice(start, end);
}
