import { readFileSync } from 'node:fs';
import Ajv from 'ajv/dist/2020.js';
import { expect } from 'chai';

export const DOCUMENT = JSON.parse(readFileSync(new URL('../../gen/openapi.json', import.meta.url), 'utf8'));

const ajv = new Ajv({ strict: false, formats: { 'date-time': /^\d{4}-\d\d-\d\dT[\d:.]+Z$/ } }).addSchema(
  DOCUMENT,
  'api',
);

const OPERATIONS = Object.entries(DOCUMENT.paths).flatMap(([template, operations]) =>
  Object.entries(operations).map(([method, { responses }]) => ({
    method: method.toUpperCase(),
    pattern: new RegExp(`^${template.replace(/\{\w+\}/g, '[^/]+')}/?$`),
    pointer: `#/paths/${encodeURIComponent(template.replaceAll('/', '~1'))}/${method}/responses`,
    responses,
  })),
);

/** Every REST response in the tests passes through here: its status and body must be in the OpenAPI document. */
export function expectAsDocumented(method, url, { status, headers, json }) {
  const path = url.split('?')[0];
  if (!path.startsWith('/api/') || method === 'OPTIONS') return;
  const operation = OPERATIONS.find((each) => each.method === method && each.pattern.test(path));
  if (!operation) return void expect(status, `${method} ${path} is not documented`).to.be.at.least(400);

  const response = operation.responses[status];
  expect(response, `${status} is not documented for ${method} ${path}`).to.be.an('object');
  expect(Object.keys(response.headers ?? {}).filter((name) => !(name in headers))).to.deep.equal([]);
  const validate = ajv.getSchema(
    `api${response.$ref ?? `${operation.pointer}/${status}`}/content/application~1json/schema`,
  );
  expect(validate(json), `${method} ${path}: ${ajv.errorsText(validate.errors)}`).to.equal(true);
}
