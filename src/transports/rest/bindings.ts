import { optionOf } from '../../api/descriptors.js';
import { type Rpc, RPCS } from '../../api/rpcs.js';
import type { Field, Shape } from '../../api/shape.js';
import { type Status, STATUSES } from '../../model/errors.js';
import { parseTemplate, type Template } from './template.js';

/** Mirrors `google.api.HttpRule`. */
interface HttpRule {
  pattern: { case: string | undefined; value: string };
  body: string;
  responseBody: string;
  additionalBindings: HttpRule[];
}

/** One HTTP route of an RPC. */
export interface Binding {
  rpc: Rpc;
  method: string;
  path: string;
  template: Template;
  /** The request field that the body fills: `*` for all of them, or none. */
  body: Field | '*' | undefined;
  responseBody: Field | undefined;
  /** The request fields that may come from the query. A secret never does, since URLs get logged. */
  queryFields: Field[];
}

export const BINDINGS: Binding[] = RPCS.flatMap((rpc) => {
  const rule = optionOf<HttpRule>(rpc.descriptor, 'google.api.http');
  return rule.pattern.case ? [rule, ...rule.additionalBindings].map((each) => toBinding(rpc, each)) : [];
});

function toBinding(rpc: Rpc, { pattern, body: bodyName, responseBody }: HttpRule): Binding {
  const template = parseTemplate(pattern.value);
  const inPath = template.variables.map(({ field }) => fieldNamed(rpc.input, field));
  const body = bodyName === '*' ? bodyName : bodyName ? fieldNamed(rpc.input, bodyName) : undefined;
  const fitsQuery = (field: Field) =>
    field !== body &&
    !inPath.includes(field) &&
    !field.secret &&
    field.container === 'one' &&
    typeof field.type === 'string';
  return {
    rpc,
    method: (pattern.case as string).toUpperCase(),
    path: pattern.value,
    template,
    body,
    responseBody: responseBody ? fieldNamed(rpc.output, responseBody) : undefined,
    queryFields: body === '*' ? [] : rpc.input.fields.filter(fitsQuery),
  };
}

export function fieldNamed(shape: Shape, name: string): Field {
  const field = shape.byName.get(name);
  if (!field) throw new Error(`${shape.descriptor.name} has no field ${name}.`);
  return field;
}

/** Two RPCs may share a route when one takes an object and the other an array. */
export const takesArray = ({ body }: Binding): boolean =>
  typeof body === 'object' && body.container === 'list';

export function httpStatusOf(status: Status, rpc: Rpc | undefined): number {
  return status === 'PERMISSION_DENIED' && rpc?.rules.sisRoute ? 401 : STATUSES[status].http;
}
