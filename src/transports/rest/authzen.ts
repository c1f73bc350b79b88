import type { FastifyInstance, FastifyRequest } from 'fastify';
import { CheckRequest } from '../../../gen/gatehouse/v1/access.js';
import { assertCount } from '../../api/field-rules.js';
import { SMALL_REQUEST_BYTES } from '../../api/pipeline/byte-budget.js';
import { type Call } from '../../api/pipeline/call.js';
import type { Evaluated } from '../../api/pipeline/handlers.js';
import { type Pipeline } from '../../api/pipeline/pipeline.js';
import { EVALUATIONS } from '../../api/rpcs.js';
import { meantBy } from '../../api/unknown-fields.js';
import { invalid, quote, ServiceError, STATUSES, toServiceError } from '../../model/errors.js';
import { isObject, parseJson, parseLargeJson } from '../../model/json-text.js';
import type { Settings } from '../../model/settings.js';
import { fieldNamed } from './bindings.js';
import { HttpIncoming, send } from './incoming.js';
import { toText } from './request.js';
import { jsonAnswer, toErrorAnswer } from './respond.js';

/** The OpenID AuthZEN Authorization API 1.0. It has unknown fields ignored, whatever `strict` says. */

type Json = Record<string, unknown>;

const PATHS = { one: 'access/v1/evaluation', many: 'access/v1/evaluations' };
const METADATA = '/.well-known/authzen-configuration';
/** For each semantic, the decision that ends a batch. */
const STOPS = new Map([
  ['execute_all', undefined],
  ['deny_on_first_deny', false],
  ['permit_on_first_permit', true],
]);
const MOST_PROPERTIES = 256;
/** A batch's default resource is looked through once. */
const WITHOUT_SLIPS = new WeakSet<Json>();
const [CHECKS, OWNERS, NEW_OWNERS] = [
  fieldNamed(EVALUATIONS.many.input, 'checks'),
  fieldNamed(EVALUATIONS.one.input, 'owners'),
  fieldNamed(EVALUATIONS.one.input, 'new_owners'),
];

export function addAuthZen(app: FastifyInstance, pipeline: Pipeline, { publicUrl, tlsCert }: Settings): void {
  for (const kind of ['one', 'many'] as const) {
    app.post(`/${PATHS[kind]}`, {
      // The caller's id comes back as it is, also one that is not plain enough for our log.
      onSend: (request, reply, _payload, next) => (
        reply.header('x-request-id', request.headers['x-request-id'] ?? request.id),
        next()
      ),
      handler(request, reply) {
        let batch = false;
        pipeline
          .run(EVALUATIONS[kind], new HttpIncoming(request, reply), async (call) => {
            const json = await readJson(request, call);
            const items = kind === 'many' ? await readItems(json, call) : [];
            batch = items.length > 0;
            return batch ? { items, stopAt: readStop(json) } : { items: [toQuestion(json)] };
          })
          .then(({ results }) => {
            const [first] = results as Evaluated[];
            if (!batch && first instanceof ServiceError) throw first;
            const evaluations = (results as Evaluated[]).map(toDecision);
            send(reply, jsonAnswer(200, batch ? { evaluations } : evaluations[0], request.id));
          })
          .catch((error: unknown) => {
            const failure = toServiceError(error);
            const { status, headers } = toErrorAnswer(failure, request.id);
            send(reply, {
              status,
              headers: { ...headers, 'content-type': 'text/plain; charset=utf-8' },
              body: failure.message,
            });
          });
      },
    });
  }

  // For an address with a path, the specification puts that path after the well-known name.
  const subPath = publicUrl && new URL(publicUrl).pathname.replace(/\/$/, '');
  for (const path of new Set([METADATA, METADATA + subPath])) {
    app.get(path, (request, reply) => {
      const base = publicUrl || `${tlsCert ? 'https' : 'http'}://${request.headers.host}/`;
      const metadata = {
        policy_decision_point: base.slice(0, -1),
        access_evaluation_endpoint: base + PATHS.one,
        access_evaluations_endpoint: base + PATHS.many,
      };
      send(reply, jsonAnswer(200, metadata, request.id));
    });
  }
}

async function readJson({ body, declaredJson }: FastifyRequest, call: Call): Promise<Json> {
  if (!declaredJson) throw new ServiceError('MALFORMED_REQUEST', 'Content-Type must be application/json.');
  const text = toText((body as Buffer | undefined) ?? Buffer.alloc(0)).trim();
  return objectAt(
    'The body',
    text.length > SMALL_REQUEST_BYTES
      ? await parseLargeJson(text, 'The body', () => call.pause())
      : parseJson(text, 'The body'),
  );
}

/** An item's subject, action or resource replaces the default as a whole, so that a lost id never becomes another's. */
async function readItems(
  { evaluations = [], subject, action, resource }: Json,
  call: Call,
): Promise<(CheckRequest | Evaluated)[]> {
  if (!Array.isArray(evaluations)) throw invalid('evaluations', 'must be an array');
  assertCount(CHECKS, evaluations.length, 'evaluations');
  const items = [];
  for (const item of evaluations) {
    await call.pause();
    try {
      items.push(toQuestion({ subject, action, resource, ...objectAt('An evaluation', item) }));
    } catch (error) {
      items.push(toServiceError(error));
    }
  }
  return items;
}

function readStop({ options = {} }: Json): boolean | undefined {
  const { evaluations_semantic: semantic = 'execute_all' } = objectAt('options', options);
  if (!STOPS.has(semantic as string))
    throw invalid('options.evaluations_semantic', `must be one of ${[...STOPS.keys()].join(', ')}`);
  return STOPS.get(semantic as string);
}

function toQuestion(json: Json): CheckRequest | Evaluated {
  const [subject, action, resource] = ['subject', 'action', 'resource'].map((name) =>
    objectAt(name, json[name]),
  ) as [Json, Json, Json];
  const [type, id, name] = [
    textAt('subject.type', subject.type),
    textAt('subject.id', subject.id),
    textAt('action.name', action.name),
  ];
  const [kind, resourceId] = [textAt('resource.type', resource.type), textAt('resource.id', resource.id)];
  objectAt('context', json.context ?? {});
  const properties = objectAt('resource.properties', resource.properties ?? {});
  refuseSlips(properties);
  const owners =
    properties.owners === undefined && kind === 'group' ? [resourceId] : groupsAt('owners', properties);
  const [newOwners, anyOwner] = [groupsAt('new_owners', properties), properties.any_owner ?? false];
  if (typeof anyOwner !== 'boolean') throw invalid('resource.properties.any_owner', 'must be true or false');
  if (type !== 'user' && type !== 'token')
    return { allowed: false, reason: 'the type of a subject is "user" or "token"' };
  if (owners.length === 0)
    return { allowed: false, reason: 'the resource is no group, and has no properties.owners' };
  return CheckRequest.create({
    action: name,
    owners,
    newOwners,
    anyOwner,
    [type === 'user' ? 'username' : 'token']: id,
  });
}

/** Other properties are ignored, but one that is meant for `new_owners` would widen the answer by being so. */
function refuseSlips(properties: Json): void {
  if (WITHOUT_SLIPS.has(properties)) return;
  const keys = Object.keys(properties);
  if (keys.length > MOST_PROPERTIES)
    throw new ServiceError('LIMIT_EXCEEDED', `A resource is limited to ${MOST_PROPERTIES} properties.`);
  const slip = keys.find(
    (key) => key !== NEW_OWNERS.name && meantBy(key, EVALUATIONS.one.input) === NEW_OWNERS,
  );
  if (slip) throw new ServiceError('UNKNOWN_FIELD', `${quote(slip)} is not read. Did you mean new_owners?`);
  WITHOUT_SLIPS.add(properties);
}

function objectAt(path: string, value: unknown): Json {
  if (!isObject(value)) throw invalid(path, value === undefined ? 'is required' : 'must be an object');
  return value;
}

function textAt(path: string, value: unknown): string {
  if (typeof value !== 'string' || !value.isWellFormed())
    throw invalid(path, value === undefined ? 'is required' : 'must be a string');
  return value;
}

function groupsAt(name: string, properties: Json): string[] {
  const [path, value] = [`resource.properties.${name}`, properties[name] ?? []];
  if (!Array.isArray(value)) throw invalid(path, 'must be an array');
  assertCount(OWNERS, value.length, path);
  return value.map((each) => textAt(`Each of ${path}`, each));
}

function toDecision(result: Evaluated): object {
  return result instanceof ServiceError
    ? {
        decision: false,
        context: { error: { status: STATUSES[result.status].http, message: result.message } },
      }
    : { decision: result.allowed, context: { reason: result.reason } };
}
