import { performance } from 'node:perf_hooks';
import { FRESHNESS_MS } from '../../model/limits.js';
import { isKnownAt, seqOf } from '../../model/revision.js';
import { type Answer, answer, assertQuestion } from '../../policy/answer.js';
import { isPersonal } from '../../policy/world.js';
import { before, type Caller } from '../caller.js';
import { unavailable } from '../error.js';
import type { BatchCheckRequest, BatchCheckResponse, CheckRequest } from '../generated.js';
import { complete, type RequestOf, withSubject } from '../methods.js';
import type { CallOptions, LocalOptions } from '../options.js';
import { checked, isNames, mistake, withKnownKeys } from '../request.js';
import { type Entry, keyOf, type Name, fitsPoll } from './entry.js';
import { Mirror } from './mirror.js';
import { LocalSubject } from './subject.js';
import { Watcher } from './watcher.js';

/** Past these the server is asked, which refuses. */
const [MOST_OWNERS, MOST_CHECKS] = [100, 1000];
const NONE: string[] = [];

/** Answers checks from the mirror while its lease lasts, and otherwise asks the server. */
export class Decider {
  private readonly mirror: Mirror;
  private readonly watcher: Watcher;

  constructor(
    private readonly caller: Caller,
    options: LocalOptions,
  ) {
    const { maxSubjects = 50_000, onError = toStandardError } = withKnownKeys(
      options,
      ['maxSubjects', 'onError'],
      'local',
    ) as LocalOptions;
    if (!Number.isSafeInteger(maxSubjects) || maxSubjects < 1)
      throw mistake('INVALID_FIELD', 'local.maxSubjects must be a whole number, 1 or more.');
    this.mirror = new Mirror(maxSubjects);
    this.watcher = new Watcher(caller, this.mirror, onError);
  }

  readonly check = async (request: RequestOf<'check'> = {}, own: CallOptions = {}): Promise<Answer> => {
    const question = plainQuestion(request) ?? (complete('check', request) as CheckRequest);
    const local = this.isLocal(question);
    const known = local && this.answer(question, this.mirror.entries.get(keyOf(question)));
    return known || this.checkSlowly(request, own, local ? question : undefined);
  };

  readonly batchCheck = async (
    request: RequestOf<'batchCheck'> = {},
    own: CallOptions = {},
  ): Promise<BatchCheckResponse> => {
    const { checks } = complete('batchCheck', request) as BatchCheckRequest;
    const deadline = this.caller.deadlineOf(own);
    if (checks.length > 0 && checks.length <= MOST_CHECKS && checks.every((check) => this.isLocal(check))) {
      const entries = await Promise.all(checks.map((check) => this.entryFor(check, deadline)));
      const results = checks.map((check, i) => this.answer(check, entries[i]));
      if (results.every((result) => result !== undefined)) return { results };
    }
    return this.caller.call('batchCheck', request, own, deadline);
  };

  readonly subject = async (given: Name, own: CallOptions = {}): Promise<LocalSubject> => {
    const name: Name = withSubject(
      checked('SubjectName', withKnownKeys(given, ['token', 'tokenId', 'username'], 'A subject')),
    );
    if (name.token === undefined && (name.username === undefined || name.tokenId !== undefined))
      throw mistake('INVALID_FIELD', 'A subject needs token or username.');
    if (!fitsPoll(name))
      throw mistake(
        'INVALID_FIELD',
        'A subject is limited to 8,000 bytes, and cannot begin with a byte order mark.',
      );
    const key = keyOf(name);
    let entry = this.mirror.entries.get(key);
    if (!entry?.complete || performance.now() >= this.mirror.leaseEnds)
      entry = await before(this.caller.deadlineOf(own), this.watcher.lookUp(key, true), 'a look-up');
    if (!entry)
      throw this.watcher.failure ?? unavailable('Too many subjects are being looked up. Try again shortly.');
    const handle =
      (entry.handle?.deref() as LocalSubject | undefined) ??
      new LocalSubject(entry, this.mirror, this.watcher);
    entry.handle = new WeakRef(handle);
    entry.wantsPersonal = true;
    return handle;
  };

  /** Resolves once the mirror can no longer answer from before now. No lease lasts longer than this waits. */
  async catchUp(): Promise<void> {
    await before(Date.now() + FRESHNESS_MS, this.watcher.catchUp()).catch(() => undefined);
  }

  close(): void {
    this.watcher.close();
  }

  private async checkSlowly(
    request: RequestOf<'check'>,
    own: CallOptions,
    question: CheckRequest | undefined,
  ): Promise<Answer> {
    const deadline = this.caller.deadlineOf(own);
    return (
      (question && this.answer(question, await this.entryFor(question, deadline))) ||
      this.caller.call('check', request, own, deadline)
    );
  }

  private isLocal(question: CheckRequest): boolean {
    const { consistent, minRevision, owners, newOwners } = question;
    // A question about the client itself is about whichever token it has at the time.
    if (question.token === undefined && question.username === undefined) return false;
    if (consistent || owners.length > MOST_OWNERS || newOwners.length > MOST_OWNERS) return false;
    if (minRevision !== '' && !isKnownAt(seqOf(this.mirror.revision) ?? -1, minRevision)) return false;
    try {
      assertQuestion(question);
      return true;
    } catch {
      return false;
    }
  }

  /** With the lease run out, a poll is late, and a look-up would wait behind it. */
  private async entryFor(name: Name, deadline: number): Promise<Entry | undefined> {
    const [{ mirror }, key] = [this, keyOf(name)];
    if (!fitsPoll(name) || (mirror.position !== '' && performance.now() >= mirror.leaseEnds))
      return undefined;
    const patience = Math.min(Date.now() + FRESHNESS_MS, (Date.now() + deadline) / 2);
    return mirror.entries.get(key) ?? before(patience, this.watcher.lookUp(key)).catch(() => undefined);
  }

  /** Nothing if the mirror cannot give the server's answer. */
  private answer(question: CheckRequest, entry: Entry | undefined): Answer | undefined {
    const { mirror } = this;
    const { owners, newOwners } = question;
    const now = performance.now();
    if (!entry?.current || now >= mirror.leaseEnds) return undefined;
    if (now > entry.reportAt) this.watcher.report(entry);
    const subject = entry.subjectAt(now + mirror.clockOffset);
    if (!owners.some(isPersonal) && !newOwners.some(isPersonal))
      return answer(mirror, subject, question, true);
    const world = entry.within(mirror);
    const known = [...owners, ...newOwners].every((group) => !isPersonal(group) || world.group(group));
    return known ? answer(world, subject, question, true) : undefined;
  }
}

const PLAIN_KEYS = new Set(['token', 'tokenId', 'action', 'owners', 'newOwners', 'anyOwner', 'signedIn']);

/** The commonest request, about a token, read without the general check, which costs several decisions. */
function plainQuestion(request: object | null): CheckRequest | undefined {
  if (typeof request !== 'object' || request === null || Object.getPrototypeOf(request) !== Object.prototype)
    return undefined;
  for (const key in request) if (!PLAIN_KEYS.has(key)) return undefined;
  const {
    token,
    tokenId,
    action = '',
    owners = NONE,
    newOwners = NONE,
    anyOwner = false,
    signedIn = false,
  } = request as Record<string, unknown>;
  if (
    typeof token !== 'string' ||
    typeof action !== 'string' ||
    (tokenId !== undefined && typeof tokenId !== 'string')
  )
    return undefined;
  if (
    !isNames(owners) ||
    !isNames(newOwners) ||
    typeof anyOwner !== 'boolean' ||
    typeof signedIn !== 'boolean'
  )
    return undefined;
  return {
    token,
    tokenId,
    action,
    owners,
    newOwners,
    anyOwner,
    signedIn,
    consistent: false,
    minRevision: '',
  };
}

function toStandardError(error: unknown): void {
  console.error(`gatehouse: cannot watch, so checks go to the server. ${(error as Error).message}`);
}
