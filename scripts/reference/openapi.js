// Describes the REST API from the same bindings and shapes that the transcoder runs on.
import { shapeNamed } from '../../dist/src/api/shape.js';
import { VERSION } from '../../dist/src/api/package-files.js';
import { BINDINGS } from '../../dist/src/transports/rest/bindings.js';
import { EXAMPLES } from './examples.js';
import { commentOf } from './comments.js';

const schemas = {};

/** A message has three forms: `Input` in a request, `Fields` in a response that `fields` may cut, and whole. */
function messageSchema(shape, form, omitted = []) {
  if (shape.jsonField) return fieldSchema(shape.jsonField, form);
  const name =
    shape.descriptor.name + (form === 'Input' && shape.descriptor.name.endsWith('Request') ? '' : form);
  const fields = shape.fields.filter(
    (field) => !omitted.includes(field.name) && !(form === 'Input' && field.outputOnly),
  );
  // A password is in no response, apart from the one that an access key is given.
  const shown = fields.filter((field) => form === 'Input' || field.name !== 'pw');
  schemas[name] ??= {
    type: 'object',
    description: commentOf(shape.descriptor) || undefined,
    properties: Object.fromEntries(shown.map((field) => [field.name, described(field, form)])),
    required: form ? undefined : shown.filter((field) => !field.optional).map((field) => field.name),
    additionalProperties: form === 'Input' ? undefined : false,
  };
  return { $ref: `#/components/schemas/${name}` };
}

const described = (field, form) => ({
  ...fieldSchema(field, form),
  description: commentOf(field.descriptor) || undefined,
});

function fieldSchema(field, form) {
  const { type, container, range, maxItems, withHttpStatus } = field;
  const plain = {
    // Swagger UI would offer true, and so a super user.
    boolean: { type, examples: [false] },
    time: { type: 'string', format: 'date-time' },
    integer: { type, minimum: range[0] === 0 ? 0 : undefined },
  };
  const value = type.fields ? messageSchema(type, form) : (plain[type] ?? { type });
  const most = (form === 'Input' && maxItems) || undefined;
  if (withHttpStatus)
    return { type: 'array', prefixItems: [{ type: 'integer' }, value], minItems: 2, maxItems: 2 };
  if (container === 'list') return { type: 'array', items: value, maxItems: most };
  // Without the example, Swagger UI fills a map with made-up keys that the server would refuse.
  return container === 'map'
    ? { type: 'object', additionalProperties: value, maxProperties: most, examples: [{}] }
    : value;
}

const json = (schema) => ({ 'application/json': { schema } });

const FAILURES = {
  400: 'The request is malformed, breaks a rule, or does not fit the present state.',
  401: 'The credential is missing or wrong. On a route that SIS defines, a denial too.',
  403: 'The caller may not do this.',
  404: 'The object does not exist.',
  408: 'The request took too long to arrive.',
  409: 'The name or certificate is taken.',
  413: 'The request is larger than 4 MiB.',
  429: 'Too many attempts or calls. Wait as Retry-After says.',
  500: 'A fault in the server.',
  503: 'The store or an outside source does not answer, or the store is full.',
};

function failureStatuses({ rpc, method, template }) {
  const applies = {
    403: !rpc.rules.sisRoute,
    404: template.variables.length > 0 || /^Get(Factors|Abilities)|^ListAllTokens|^Renew/.test(rpc.name),
    408: method !== 'GET',
    409: /^(Create|Update|Rename|Link)/.test(rpc.name),
    413: method !== 'GET',
  };
  return Object.keys(FAILURES).filter((status) => applies[status] ?? true);
}

function responsesOf(binding) {
  const { httpStatus, createdField, countField, selectionField } = binding.rpc.rules;
  const form = selectionField ? 'Fields' : '';
  const content = json(
    binding.responseBody ? fieldSchema(binding.responseBody, form) : messageSchema(binding.rpc.output, form),
  );
  const total = {
    description: 'How many results there are on all pages.',
    required: true,
    schema: { type: 'integer' },
  };
  return {
    [httpStatus || 200]: {
      description: binding.rpc.name,
      content,
      headers: countField ? { 'x-total-count': total } : undefined,
    },
    ...(createdField && { 201: { description: 'Created by `upsert`.', content } }),
    ...Object.fromEntries(
      failureStatuses(binding).map((status) => [status, { $ref: `#/components/responses/${status}` }]),
    ),
  };
}

function parametersOf({ rpc, template, queryFields }) {
  const parameter = (field, place) => ({
    name: field.name,
    in: place,
    required: place === 'path' || undefined,
    description: commentOf(field.descriptor) || undefined,
    schema: fieldSchema(field, 'Input'),
  });
  return [
    ...template.variables.map(({ field }) => parameter(rpc.input.byName.get(field), 'path')),
    // A REST response is a bare array, so it has no page token to send back.
    ...queryFields
      .filter(({ type, name }) => type !== 'mask' && name !== 'page_token')
      .map((field) => parameter(field, 'query')),
  ];
}

function bodyOf({ rpc, body, template }) {
  if (body !== '*') return body ? fieldSchema(body, 'Input') : [];
  return messageSchema(
    rpc.input,
    'Input',
    template.variables.map(({ field }) => field),
  );
}

function securityOf({ rpc, body }) {
  if (rpc.credential === 'none') return [];
  if (rpc.credential === 'login') return body ? [{}, { basic: [] }] : [{ basic: [] }];
  return [{ token: [] }, { bearer: [] }, { basic: [] }, ...(rpc.credential === 'directory' ? [{}] : [])];
}

/** Bindings that share a route, and differ in whether the body is an array, are one operation. */
function operationOf(bindings) {
  const [{ rpc }] = bindings;
  const rpcs = [...new Set(bindings.map((binding) => binding.rpc))];
  const bodies = bindings.flatMap(bodyOf);
  const schema = bodies.length > 1 ? { oneOf: bodies } : bodies[0];
  const isFirstRoute = BINDINGS.find((binding) => binding.rpc === rpc) === bindings[0];
  return {
    operationId: rpc.name + (isFirstRoute ? '' : 'WithoutBody'),
    tags: [rpc.service],
    summary: rpcs.map(({ name }) => name).join(', '),
    description: rpcs.map(({ descriptor }) => commentOf(descriptor)).join('\n\nWith an array: '),
    parameters: [...new Map(bindings.flatMap(parametersOf).map((each) => [each.name, each])).values()],
    requestBody: schema && {
      content: {
        'application/json': { schema, example: EXAMPLES[rpc.name] },
        ...(rpc.rules.acceptsForm && {
          'application/x-www-form-urlencoded': { schema, example: EXAMPLES[rpc.name] },
        }),
      },
    },
    responses: Object.assign({}, ...bindings.map(responsesOf)),
    security: securityOf(bindings[0]),
  };
}

export function openApiDocument() {
  const paths = {};
  for (const { path, method } of BINDINGS) {
    (paths[path] ??= {})[method.toLowerCase()] ??= operationOf(
      BINDINGS.filter((each) => each.path === path && each.method === method),
    );
  }
  const failure = json(messageSchema(shapeNamed('Failure'), ''));
  return {
    openapi: '3.1.0',
    info: {
      title: 'Gatehouse',
      version: VERSION,
      description:
        'Says who holds a token, and whether they may act on an object. To try a call, log in below, and give the `name` of the token to Authorize.',
    },
    servers: [{ url: '.' }],
    tags: [...new Set(BINDINGS.map(({ rpc }) => rpc.descriptor.parent))].map((service) => ({
      name: service.name,
      description: commentOf(service),
    })),
    paths,
    components: {
      securitySchemes: {
        token: { type: 'apiKey', in: 'header', name: 'x-auth-token' },
        bearer: { type: 'http', scheme: 'bearer' },
        basic: {
          type: 'http',
          scheme: 'basic',
          description: "A token's `id:secret`. For a login, `name:password`.",
        },
      },
      responses: Object.fromEntries(
        Object.entries(FAILURES).map(([status, description]) => [status, { description, content: failure }]),
      ),
      schemas,
    },
  };
}
