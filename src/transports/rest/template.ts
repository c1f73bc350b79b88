/** A `google.api.http` path template, such as `/users/{name}:rename`. A variable takes one segment. */
export interface Template {
  /** For the router: each variable is a parameter named for its position. */
  route: string;
  variables: { field: string; parameter: string }[];
  /** A custom verb after a variable. The router cannot split it off, so it arrives in that parameter. */
  verb: string;
}

export function parseTemplate(template: string): Template {
  const [, path, verb = ''] =
    /^((?:\/(?:[\w.~-]+|\{[a-z_][a-z\d_]*(?:=\*)?\}))+)(:[\w-]+)?$/.exec(template) ?? [];
  if (path === undefined) throw new Error(`Unsupported path template ${JSON.stringify(template)}.`);
  const variables: Template['variables'] = [];
  const route = path.replace(/\{(\w+)[^}]*\}/g, (_, field: string) => {
    variables.push({ field, parameter: `p${variables.length}` });
    return `:p${variables.length - 1}`;
  });
  // The router writes a literal colon as two.
  return path.endsWith('}')
    ? { route, variables, verb }
    : { route: route + verb.replace(':', '::'), variables, verb: '' };
}

/** The value of each variable, or nothing if the request has another verb. */
export function matchTemplate(
  { variables, verb }: Template,
  parameters: Record<string, string>,
): [field: string, value: string][] | undefined {
  const values = variables.map(({ field, parameter }): [string, string] => [
    field,
    parameters[parameter] ?? '',
  ]);
  const last = values.at(-1);
  if (!verb || !last) return values;
  if (!last[1].endsWith(verb)) return undefined;
  last[1] = last[1].slice(0, -verb.length);
  return values;
}
