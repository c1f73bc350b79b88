// Writes the OpenAPI document and the reference pages from the declarations in the built source.
import { mkdirSync, writeFileSync } from 'node:fs';
import { RPCS } from '../../dist/src/api/rpcs.js';
import { shapeNamed } from '../../dist/src/api/shape.js';
import { HTTP_STATUSES, REASONS, STATUSES } from '../../dist/src/model/errors.js';
import { BINDINGS } from '../../dist/src/transports/rest/bindings.js';
import { flagOf, SETTING_NAMES, SETTINGS } from '../../dist/src/model/settings.js';
import { commentOf } from './comments.js';
import { openApiDocument } from './openapi.js';
import { restTypes } from './rest-types.js';

const code = (text) => (text ? `\`${text}\`` : '');
const row = (cells) => `| ${cells.map((cell) => String(cell).replaceAll('|', '\\|')).join(' | ')} |`;
const table = (headings, rows) =>
  [row(headings), row(headings.map(() => '---')), ...rows.map(row)].join('\n');

function page(name, source, ...blocks) {
  const text = [
    `<!-- Written by "npm run generate" from ${source}. -->`,
    ...blocks.flat(Infinity).filter(Boolean),
  ];
  writeFileSync(`docs/reference/${name}.md`, `${text.join('\n\n')}\n`);
}

const CREDENTIALS = {
  token: 'a token',
  directory: 'a token, unless the directory is public',
  login: 'a password, key or certificate',
  none: 'no credential',
  'any-token': 'a token, live or not',
};

const messages = new Set([shapeNamed('Failure')]);

function typeOf({ type, container }) {
  if (type.fields) messages.add(type);
  const name = type.fields ? `[${type.descriptor.name}](#${type.descriptor.name.toLowerCase()})` : type;
  return { one: name, list: `list of ${name}`, map: `map of ${name}` }[container];
}

const noteOf = (field) =>
  [
    commentOf(field.descriptor),
    field.outputOnly && 'Read-only.',
    field.maxItems && `At most ${field.maxItems}.`,
  ]
    .filter(Boolean)
    .join(' ');

function fieldTable(heading, fields) {
  return (
    fields.length > 0 &&
    table(
      [heading, 'type', ''],
      fields.map((field) => [code(field.name), typeOf(field), noteOf(field)]),
    )
  );
}

const LIST_FIELDS = ['q', 'sort', 'fields', 'limit', 'offset', 'page_token', 'total_size', 'next_page_token'];

function rpcSection(rpc) {
  const routes = BINDINGS.filter((binding) => binding.rpc === rpc).map(
    ({ method, path, body }) =>
      code(`${method} ${path}`) + (body?.name ? ` (the body is ${code(body.name)})` : ''),
  );
  const { responseBody } = BINDINGS.find((binding) => binding.rpc === rpc);
  const { httpStatus, countField } = rpc.rules;
  const own = ({ fields }) => fields.filter(({ name }) => !countField || !LIST_FIELDS.includes(name));
  return [
    `### ${rpc.name}`,
    commentOf(rpc.descriptor),
    `${routes.join(' or ')} answers ${httpStatus || 200}${responseBody ? ` with ${code(responseBody.name)}` : ''}. It needs ${CREDENTIALS[rpc.credential]}.` +
      (countField ? ' It takes the [list parameters](../api.md#lists).' : ''),
    fieldTable('request', own(rpc.input)),
    fieldTable('response', own(rpc.output)),
  ];
}

mkdirSync('docs/reference', { recursive: true });
writeFileSync('gen/openapi.json', `${JSON.stringify(openApiDocument(), undefined, 2)}\n`);

const services = [...new Set(RPCS.map((rpc) => rpc.descriptor.parent))].map((service) => [
  `## ${service.name}`,
  commentOf(service),
  RPCS.filter((rpc) => rpc.service === service.name).map(rpcSection),
]);
const messageSections = [];
for (const { descriptor, fields } of messages)
  messageSections.push(`### ${descriptor.name}`, commentOf(descriptor), fieldTable('field', fields));
page(
  'api',
  'the protos',
  '# API reference',
  'The gRPC package is `gatehouse.v1`. [API conventions](../api.md) has the rules that all calls share.',
  services,
  '## Messages',
  messageSections,
);

page(
  'errors',
  'src/model/errors.ts',
  '# Error reasons',
  '[API conventions](../api.md#errors) has the shape of an error, and the exceptions to these HTTP statuses.',
  table(
    ['reason', 'gRPC', 'HTTP', 'meaning'],
    Object.entries(REASONS).map(([reason, [status, meaning]]) => [
      code(reason),
      status,
      HTTP_STATUSES[reason] ?? STATUSES[status].http,
      meaning,
    ]),
  ),
);

page(
  'settings',
  'src/model/settings.ts',
  '# Settings',
  'Each is a flag of `gatehouse serve` and a variable: `--token-ttl` is `GATEHOUSE_TOKEN_TTL`. `GATEHOUSE_TOKEN_TTL_FILE` names a file that holds the value. The flag wins, and a line break at the end is dropped. A duration is a number and one of `ms`, `s`, `m`, `h` and `d`.',
  table(
    ['flag', 'default', ''],
    SETTING_NAMES.map((name) => [
      code(`--${flagOf(name)} <${SETTINGS[name].value}>`),
      code(SETTINGS[name].default),
      SETTINGS[name].help,
    ]),
  ),
);

writeFileSync('gen/rest.ts', restTypes());
