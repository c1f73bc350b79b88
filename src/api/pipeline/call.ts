import { ServiceError } from '../../model/errors.js';
import type { Party } from '../../model/fair-share.js';
import { sourceOf } from '../../model/network.js';
import type { Origin } from '../../model/origin.js';
import { breathe } from '../../model/pace.js';
import type { Agent } from '../../model/records.js';
import type { Settings } from '../../model/settings.js';
import { agentOf, type Holder, type Presented } from '../../policy/tokens.js';
import type { Directory } from '../../store/directory.js';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';
import type { Rpc } from '../rpcs.js';
import type { Message } from '../shape.js';
import { UnknownFields } from '../unknown-fields.js';
import { clientAddress } from './address.js';
import type { Incoming } from './incoming.js';

/** Says who holds a token. The pipeline is handed one, and knows nothing of how tokens are made or kept. */
export interface Authenticator {
  /** The token that a call carries, if any. */
  presented(incoming: Incoming): Presented | undefined;
  presentedPair(id: string, secret: string): Presented;
  /** Its holder, if that is known without a wait. */
  cached(presented: Presented): Holder | undefined;
  /** Its holder, or an error if it is not live. */
  authenticate(directory: Directory, presented: Presented): Promise<Holder>;
  noteUse(holder: Holder): void;
}

export interface CallDependencies {
  store: Store;
  settings: Settings;
  authenticator: Authenticator;
  /** Adds the audit events for all that a transaction has written. */
  audit: (tx: Transaction, agent: Agent, origin: Origin) => Promise<void>;
  /** Carries out what a large change has left to do. It resolves after a while even if that is not done. */
  tidy: () => Promise<void>;
}

export type Work<R> = (tx: Transaction, caller: Holder) => Promise<R>;

/** A call as handlers see it, whichever transport it came by. */
export class Call implements Origin {
  readonly method: string;
  readonly requestId: string;
  /** Absent for a login, and for a call without a token to a public directory. */
  caller: Holder | undefined;
  readonly unknowns: UnknownFields;
  /** Cuts an item of a list down to the request's `fields`. */
  cut: ((item: Message) => Message) | undefined;
  /** Set by a write that ends a token ahead of the change log. */
  unlogged = false;
  private knownAddress: string | undefined;

  constructor(
    private readonly dependencies: CallDependencies,
    rpc: Rpc,
    readonly incoming: Incoming,
    /** Gives up the call's place among `max-calls` for a wait. Whoever uses it must bound such waits themselves. */
    readonly idle: (wait: Promise<void>) => Promise<void>,
  ) {
    this.unknowns = new UnknownFields(rpc, dependencies.settings.strict);
    this.method = rpc.name;
    this.requestId = incoming.requestId;
  }

  address(): string {
    return (this.knownAddress ??= clientAddress(this.incoming, this.dependencies.settings.trustedProxies));
  }

  party(): Party {
    return this.caller?.user.uid ?? `from ${sourceOf(this.address())}`;
  }

  assertWaiting(): void {
    if (this.incoming.cancelled) throw new ServiceError('CANCELLED', 'The caller no longer waits.');
  }

  pause(): Promise<void> | undefined {
    this.assertWaiting();
    return breathe();
  }

  /**
   * Runs the caller's change as one audited transaction. The caller is read again inside it, since they may
   * have lost their rights while the call waited for a password hash or for its turn.
   */
  async change<R>(work: Work<R>): Promise<R> {
    const { store, authenticator, audit, tidy } = this.dependencies;
    const [result, large] = await store.change(async (tx, earlier) => {
      // The cache holds every committed change, so it is as good as the store for what `earlier` left alone.
      const { presented } = callerOf(this);
      const cached = authenticator.cached(presented);
      const caller =
        cached && !touches(earlier, cached) ? cached : await authenticator.authenticate(tx, presented);
      const outcome = await work(tx, caller);
      await audit(tx, agentOf(caller), this);
      return [
        outcome,
        [...tx.endings.edits.values()].some(({ after }) => after && !after.precaution),
      ] as const;
    }, this.party());
    if (large) await tidy();
    return result;
  }

  /** Runs a change without keeping it, to learn whether it would be refused before paying for a hash. */
  rehearse<R>(work: Work<R>): Promise<R> {
    return this.dependencies.store.preview((tx) => work(tx, callerOf(this)));
  }
}

function touches({ tokens, users, endings }: Transaction, { token, user, sponsors }: Holder): boolean {
  const names = [user.name, ...sponsors.map((sponsor) => sponsor.user?.name ?? '')];
  return endings.edits.size > 0 || tokens.edits.has(token.id) || names.some((name) => users.edits.has(name));
}

export function callerOf({ caller }: Call): Holder {
  if (!caller) throw noToken();
  return caller;
}

export function noToken(): ServiceError {
  return new ServiceError(
    'NO_CREDENTIALS',
    'This call needs a token: in x-auth-token, as "Authorization: Bearer", or as Basic id:secret.',
  );
}
