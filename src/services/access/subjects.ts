import { type Call, callerOf } from '../../api/pipeline/call.js';
import { authenticate, cachedHolder, findHolder } from '../../credentials/tokens/authenticate.js';
import type { LastUse } from '../../credentials/tokens/last-use.js';
import { hashSecret } from '../../credentials/tokens/secret.js';
import { findUser } from '../../directory/find-user.js';
import { invalid } from '../../model/errors.js';
import { isKnownAt, seqOf } from '../../model/revision.js';
import type { Settings } from '../../model/settings.js';
import type { Actor } from '../../policy/actions.js';
import { DEAD_TOKEN, type NoSubject } from '../../policy/answer.js';
import { mustBeReady } from '../../policy/factors.js';
import type { Holder } from '../../policy/tokens.js';
import { ALLOWED } from '../../policy/verdict.js';
import type { Store } from '../../store/store.js';

export interface Dependencies {
  store: Store;
  settings: Settings;
  lastUse: LastUse;
}

export interface Named {
  token?: string;
  tokenId?: string;
  username?: string;
}

export interface Freshness {
  consistent?: boolean;
  minRevision: string;
}

/** Someone who exists and is allowed nothing is `barred`. */
export type Found = Actor | Holder | (NoSubject & { barred?: Actor | Holder });

/** Finds whom a question is about, as freshly as it asks. */
export class Subjects {
  constructor(private readonly dependencies: Dependencies) {}

  /** A token that is cached takes no wait. */
  find({ token, tokenId, username }: Named, caller: Holder): Found | Promise<Found> {
    const { cache } = this.dependencies.store;
    if (token === undefined) return username === undefined ? caller : this.byName(username, caller);
    const presented = { hash: hashSecret(token), id: tokenId };
    const holder = cachedHolder(cache, presented);
    return holder ? this.byToken(holder) : findHolder(cache, presented).then((found) => this.byToken(found));
  }

  /** The caller, once the cache is fresh enough for all the questions. They too are judged by what it then holds. */
  callerFor(call: Call, questions: Freshness[]): Holder | Promise<Holder> {
    const { seq } = this.dependencies.store.cache;
    const behind = questions.some(
      ({ consistent, minRevision }) => consistent || (minRevision !== '' && !isKnownAt(seq, minRevision)),
    );
    return behind ? this.confirmed(call, questions) : callerOf(call);
  }

  private async confirmed(call: Call, questions: Freshness[]): Promise<Holder> {
    const { store } = this.dependencies;
    const needed = questions.map(({ minRevision }) => seqOf(minRevision || '0') ?? NaN);
    if (needed.includes(NaN)) throw invalid('min_revision', 'must be the x-gatehouse-revision of a write');
    await store.confirm();
    if (Math.max(...needed) > store.cache.seq)
      throw invalid(
        'min_revision',
        'is later than the store. It comes from another one, or from before a restore',
      );
    return authenticate(store.cache, callerOf(call).presented);
  }

  private byToken(holder: Holder | undefined): Found {
    if (!holder) return DEAD_TOKEN;
    const { user, token } = holder;
    const { lastUse, store, settings } = this.dependencies;
    lastUse.note(token);
    const verdict = mustBeReady(store.cache.world, settings.secondFactor, holder);
    if (verdict === ALLOWED) return holder;
    const step = verdict.reason === 'ENROLMENT_REQUIRED' ? 'enrol a second factor' : 'change their password';
    return { username: user.name, reason: `${user.name} must first ${step}`, barred: holder };
  }

  private async byName(username: string, caller: Holder): Promise<Found> {
    const { store, settings } = this.dependencies;
    const user = await findUser(store.cache, { mode: settings.directory, actor: caller }, username);
    if (!user) return { username: '', reason: 'there is no such user' };
    const actor = { user, scopes: [] };
    return user.disabled ? { username, reason: `${username} is disabled`, barred: actor } : actor;
  }
}
