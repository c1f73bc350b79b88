import { setImmediate } from 'node:timers/promises';
import type { Logger } from 'pino';
import { ServiceError, toServiceError } from '../../model/errors.js';
import { type Party, sharesOf } from '../../model/fair-share.js';
import { REVISION_HEADER, revisionAt } from '../../model/revision.js';
import { mustHaveChangedPassword, mustHaveEnrolled } from '../../policy/factors.js';
import { readsEverything } from '../../policy/reading.js';
import type { Holder } from '../../policy/tokens.js';
import { assertAllowed } from '../../policy/verdict.js';
import { selectionOf, withResourceCut } from '../query/selection.js';
import type { Rpc } from '../rpcs.js';
import type { Message } from '../shape.js';
import { Call, type CallDependencies, noToken } from './call.js';
import type { AllHandlers } from './handlers.js';
import type { Incoming } from './incoming.js';
import type { Metrics } from './metrics.js';
import { Places } from './places.js';
import { asksToSettle, settle } from './settle.js';

interface Dependencies extends CallDependencies {
  log: Logger;
  metrics: Metrics;
  traceCall?: TraceCall;
}

/** Runs a call inside a span of its caller's trace. */
export type TraceCall = (rpc: Rpc, incoming: Incoming, run: () => Promise<Message>) => Promise<Message>;

type Decode = (call: Call) => Message | Promise<Message>;

type Handler = (request: Message, call: Call) => Promise<Message>;

/** The one way into a handler, for both transports: limit, authenticate, decode, handle, log. */
export class Pipeline {
  private running = 0;
  /** For each party, its calls that came in while the open share of `max-calls` was taken. */
  private readonly late = new Map<Party, number>();
  private readonly shares: ReturnType<typeof sharesOf>;
  private readonly settling = new Places(1024, 'writes that settle');
  private lastEndedAt = 0;
  private round: Promise<void> | undefined;
  private opening: Promise<unknown> | undefined;

  constructor(
    private readonly dependencies: Dependencies,
    private readonly handlers: AllHandlers,
  ) {
    this.shares = sharesOf(dependencies.settings.maxCalls);
  }

  /** For how long no call has been running. */
  get idleMs(): number {
    return this.running + this.settling.taken > 0 ? 0 : performance.now() - this.lastEndedAt;
  }

  /** Holds calls back until the last step of the start is done. */
  openAfter<R>(step: Promise<R>): Promise<R> {
    return (this.opening = step.finally(() => (this.opening = undefined)));
  }

  /** Rejects only with a ServiceError. `decode` runs after authentication, so strangers cost little. */
  run(rpc: Rpc, incoming: Incoming, decode: Decode, handler?: Handler): Promise<Message> {
    const { traceCall } = this.dependencies;
    return traceCall
      ? traceCall(rpc, incoming, () => this.answer(rpc, incoming, decode, handler))
      : this.answer(rpc, incoming, decode, handler);
  }

  /** For a call whose outcome needs no credential and no handler. It is limited, counted, logged and traced like any other. */
  conclude(rpc: Rpc, incoming: Incoming, failure: ServiceError | undefined): Promise<unknown> {
    const outcome = () => (failure ? Promise.reject(failure) : Promise.resolve({}));
    return this.run({ ...rpc, credential: 'none' }, incoming, () => ({}), outcome);
  }

  private async answer(rpc: Rpc, incoming: Incoming, decode: Decode, handler?: Handler): Promise<Message> {
    const { store, settings, authenticator } = this.dependencies;
    const startedAt = performance.now();
    const call = new Call(this.dependencies, rpc, incoming, this.idle);
    let failure: ServiceError | undefined;
    let leave: (() => void) | undefined;
    let settled: (() => void) | undefined;
    try {
      if (++this.running > settings.maxCalls) throw overloaded(settings.maxCalls);
      if (this.running > this.shares.open) leave = this.takeReserve(call);
      // Once the client hangs up its address is gone, and a guesser could dodge the throttle. A check needs none.
      if (!rpc.rules.quiet) call.address();
      await this.nextRound();
      if (this.opening) await this.opening;
      if (!store.fresh) await store.confirm();
      const early =
        rpc.rules.oauth && rpc.credential === 'token' && !authenticator.presented(incoming)
          ? await decode(call)
          : undefined;
      call.caller = await this.admit(rpc, incoming, early);
      const decoded = early ?? decode(call);
      const request = decoded instanceof Promise ? await decoded : decoded;
      call.cut = selectionOf(rpc, request, incoming.transport === 'grpc', call.unknowns);
      const { ignored } = call.unknowns;
      if (ignored) incoming.addHeader('x-gatehouse-ignored', ignored);
      const handlers = this.handlers[rpc.service] as object as Record<string, Handler>;
      if (rpc.writes && asksToSettle(incoming)) settled = this.settling.take(call.party());
      const response = await ((handler ?? handlers[rpc.key]) as Handler)(request, call);
      if (rpc.writes) incoming.addHeader(REVISION_HEADER, revisionAt(store.cache.seq, call.unlogged));
      if (settled) await this.idle(settle());
      return call.cut ? withResourceCut(rpc, response, call.cut) : response;
    } catch (error) {
      throw (failure = toServiceError(error));
    } finally {
      this.running--;
      leave?.();
      settled?.();
      this.lastEndedAt = performance.now();
      this.report(rpc, call, this.lastEndedAt - startedAt, failure);
    }
  }

  private readonly idle = (wait: Promise<void>): Promise<void> => {
    this.running--;
    return wait.finally(() => this.running++);
  };

  /** Returns how to give the place back. A token that is not cached counts for the address that it came from. */
  private takeReserve(call: Call): () => void {
    const { authenticator, settings } = this.dependencies;
    const presented = authenticator.presented(call.incoming);
    const party = (presented && authenticator.cached(presented))?.user.uid ?? call.party();
    const held = this.late.get(party) ?? 0;
    if (held >= this.shares.little) throw overloaded(settings.maxCalls);
    this.late.set(party, held + 1);
    return () => {
      const left = (this.late.get(party) ?? 1) - 1;
      if (left > 0) this.late.set(party, left);
      else this.late.delete(party);
    };
  }

  /**
   * The calls that arrive in one turn of the event loop go through each step together, while its code and
   * data are in the processor's cache, and not one by one between the reads of their sockets.
   */
  private nextRound(): Promise<void> {
    return (this.round ??= setImmediate().then(() => (this.round = undefined)));
  }

  /** Demands the credential that the RPC declares. `request` is given if an OAuth client may have put it there. */
  private async admit(
    { credential, rules }: Pick<Rpc, 'credential' | 'rules'>,
    incoming: Incoming,
    request?: Message,
  ): Promise<Holder | undefined> {
    const { store, settings, authenticator } = this.dependencies;
    if (!credential)
      throw new ServiceError('RPC_UNDECLARED', 'This RPC declares no credential, so nobody may call it.');
    if (credential === 'login' || credential === 'none') return undefined;
    // Where no token is needed, a dead one does no harm.
    if (credential === 'directory' && readsEverything({ mode: settings.directory, actor: undefined }))
      return this.admit({ credential: 'token', rules }, incoming).catch((error: ServiceError) =>
        ['UNAUTHENTICATED', 'PERMISSION_DENIED'].includes(error.status) ? undefined : Promise.reject(error),
      );
    const presented = request?.clientSecret
      ? authenticator.presentedPair(request.clientId as string, request.clientSecret as string)
      : authenticator.presented(incoming);
    if (!presented) throw noToken();
    if (credential === 'any-token') return undefined;
    const caller =
      authenticator.cached(presented) ?? (await authenticator.authenticate(store.cache, presented));
    if (!rules.beforePasswordChange) assertAllowed(mustHaveChangedPassword(caller.user, caller.token));
    if (!rules.beforeEnrolment)
      assertAllowed(mustHaveEnrolled(store.cache.world, settings.secondFactor, caller.user, caller.token));
    authenticator.noteUse(caller);
    return caller;
  }

  /** The log names the RPC and never the URL, whose path may hold a token's secret. */
  private report(rpc: Rpc, call: Call, ms: number, failure: ServiceError | undefined): void {
    const { log, metrics } = this.dependencies;
    metrics.call(rpc, ms, failure);
    const status = failure?.status ?? 'OK';
    const shed = failure?.reason === 'OVERLOADED' || failure?.reason === 'STORE_UNAVAILABLE';
    const routine = rpc.rules.quiet && (!failure || shed);
    const level =
      status === 'INTERNAL' || failure?.reason === 'STORE_FULL' ? 'error' : routine ? 'debug' : 'info';
    if (!log.isLevelEnabled(level)) return;
    log[level](
      {
        request_id: call.requestId,
        rpc: rpc.name,
        transport: call.incoming.transport,
        user: call.caller?.user.name,
        address: call.address(),
        status,
        reason: failure?.reason,
        ms: Math.round(ms * 10) / 10,
        err: level === 'error' ? failure?.cause : undefined,
      },
      'call',
    );
  }
}

export function overloaded(limit: number): ServiceError {
  return new ServiceError(
    'OVERLOADED',
    `The server is at its limit of ${limit} calls at once. Try again shortly.`,
    {
      retryAfterSecs: 1,
    },
  );
}
