import { assertCount } from '../../api/field-rules.js';
import type { Incoming } from '../../api/pipeline/incoming.js';
import type { Pipeline } from '../../api/pipeline/pipeline.js';
import { rpcNamed } from '../../api/rpcs.js';
import { emptyMessage, type Message } from '../../api/shape.js';
import type { Unknowns } from '../../api/unknown-fields.js';
import type { Browsers } from '../../credentials/tokens/browsers.js';
import { invalid, quote, type Reason, ServiceError, toServiceError } from '../../model/errors.js';
import { toBoolean } from '../../model/parsers.js';
import { fieldNamed } from './bindings.js';
import { readParameters } from './request.js';
import { type HttpAnswer, jsonAnswer, toErrorAnswer } from './respond.js';

/** What every proxy's hook does: a Check about the visitor's own token, by a rule that the operator wrote. */

const CHECK = rpcNamed('Check');
const SCALARS = ['action', 'any_owner', 'consistent', 'signed_in'].map((name) =>
  fieldNamed(CHECK.input, name),
);
/** The console mends each of these. */
const SIGN_IN_REASONS: Reason[] = [
  'NO_CREDENTIALS',
  'INVALID_TOKEN',
  'PASSWORD_CHANGE_REQUIRED',
  'ENROLMENT_REQUIRED',
];

export const USER_HEADER = 'x-gatehouse-user';
/** A proxy replaces none of these, and CGI and its heirs read each as the real one. */
const LOOK_ALIKES = ['x_gatehouse_user', 'x_gatehouse-user', 'x-gatehouse_user'];

/** The request that the proxy was sent, and the operator's rule for it. */
export interface Visit {
  /** The parameters of a query, such as `action=read` and `owners=ops`. */
  rule: string[];
  method: string;
  url(): string;
  incoming: Incoming;
  /** What is wrong with the proxy's own call, if anything. */
  fault?: ServiceError;
}

/** A preflight passes with no user. `signIn` is where a browser should go instead. */
export type Passage = { username: string } | { failure: ServiceError; signIn?: string };

export type Hook = (visit: Visit) => Promise<Passage>;

export function createHook(pipeline: Pipeline, browsers: Browsers): Hook {
  return async (visit) => {
    const { rule, incoming } = visit;
    const { signsIn, passes, refusal } = screen(visit);
    try {
      if (refusal || passes) {
        await pipeline.conclude(CHECK, incoming, refusal);
        return { username: '' };
      }
      const { allowed, username, reason } = await pipeline.run(CHECK, incoming, ({ unknowns }) =>
        toCheck(rule, unknowns),
      );
      return allowed ? { username: username as string } : { failure: denial(reason as string) };
    } catch (error) {
      const failure = toServiceError(error);
      if (!signsIn || !SIGN_IN_REASONS.includes(failure.reason)) return { failure };
      const url = visit.url();
      const signIn = browsers.signInAddress(url);
      return {
        signIn,
        failure: signIn
          ? failure
          : new ServiceError(
              'NO_CREDENTIALS',
              `sign_in needs the proxy to pass on the address of a site under cookie-domain, and ${quote(url)} is none.`,
            ),
      };
    }
  };
}

/** What can be told without the visitor's token. It takes the hook's own flags out of the rule. */
function screen({ rule, method, incoming, fault }: Visit): {
  signsIn?: boolean;
  passes?: boolean;
  refusal?: ServiceError;
} {
  if (fault) return { refusal: fault };
  if (LOOK_ALIKES.some((name) => incoming.header(name) !== undefined))
    return { refusal: denial(`the request has a header that passes for ${USER_HEADER}`) };
  try {
    return {
      signsIn: takeFlag(rule, 'sign_in') && isNavigation(method, incoming),
      passes: takeFlag(rule, 'preflight') && isPreflight(method, incoming),
    };
  } catch (error) {
    return { refusal: toServiceError(error) };
  }
}

/** A denial is an everyday answer, and its stack would cost more than the check. */
export function denial(reason: string): ServiceError {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  const failure = new ServiceError('CHECK_DENIED', `Denied: ${reason}.`);
  Error.stackTraceLimit = stackTraceLimit;
  return failure;
}

const isNavigation = (method: string, incoming: Incoming): boolean =>
  method === 'GET' && /\btext\/html\b/.test(incoming.header('accept') ?? '');

const isPreflight = (method: string, incoming: Incoming): boolean =>
  method === 'OPTIONS' &&
  Boolean(incoming.header('origin') && incoming.header('access-control-request-method'));

function takeFlag(parameters: string[], name: string): boolean {
  const [given, again] = parameters.filter((each) => each[name.length] === '=' && each.startsWith(name));
  if (given === undefined) return false;
  if (again !== undefined) throw invalid(name, 'is given twice');
  parameters.splice(parameters.indexOf(given), 1);
  const value = toBoolean(given.slice(name.length + 1));
  if (value === undefined) throw invalid(name, 'must be true or false');
  return value;
}

/** Owners are split at commas before they are decoded, so a group's name can hold one as %2C. */
function toCheck(parameters: string[], unknowns: Unknowns): Message {
  const [others, encoded]: [string[], string[]] = [[], []];
  for (const each of parameters) {
    if (!each.startsWith('owners=')) others.push(each);
    else for (const owner of each.slice('owners='.length).split(',')) encoded.push(owner);
  }
  const request = readParameters(
    [CHECK.input],
    SCALARS,
    others.join('&'),
    emptyMessage(CHECK.input),
    unknowns,
  );
  assertCount(fieldNamed(CHECK.input, 'owners'), encoded.length, 'owners');
  try {
    request.owners = encoded.map((owner) =>
      /[%+]/.test(owner) ? decodeURIComponent(owner.replaceAll('+', ' ')) : owner,
    );
    return request;
  } catch {
    throw invalid('owners', 'must be percent-encoded UTF-8');
  }
}

export function toHookAnswer(passage: Passage, requestId: string): HttpAnswer {
  if ('username' in passage) {
    const answer = jsonAnswer(200, passage, requestId);
    answer.headers[USER_HEADER] = encodeURIComponent(passage.username);
    return answer;
  }
  const answer = toErrorAnswer(passage.failure, requestId);
  return passage.signIn
    ? { ...answer, status: 302, headers: { ...answer.headers, location: passage.signIn } }
    : answer;
}
