import { isNames, mistake, withKnownKeys } from './request.js';

/** Turns an answer of `listAllowedGroups` into a condition that selects exactly the objects which a check would allow. */

export interface AllowedGroups {
  all: boolean;
  groups: string[];
  nextPageToken?: string;
}

export interface FilterOptions {
  /** As in a check: one owner is enough. */
  anyOwner?: boolean;
}

/**
 * A MongoDB filter. `field` holds an array of group names, or if it is not nested, one name.
 * @example Note.find(mongoFilter(await gatehouse.listAllowedGroups({ token, action: 'read' }), 'owners'))
 */
export function mongoFilter(
  allowed: AllowedGroups,
  field: string,
  options: FilterOptions = {},
): Record<string, object> {
  const { anyOwner } = optionsIn(options, []);
  const groups = groupsIn(allowed);
  if (partsOf(field).some((part) => part.startsWith('$')))
    throw mistake('INVALID_FIELD', 'The field of a filter cannot begin with "$".');
  if (allowed.all) return {};
  // A path through an array of objects can lead to several single names, and $elemMatch would see none of them.
  const some = field.includes('.') ? { $elemMatch: { $in: groups } } : { $in: groups };
  return { [field]: anyOwner ? some : { ...some, $not: { $elemMatch: { $nin: groups } } } };
}

/**
 * A PostgreSQL condition, with its parameters. `column` holds an array of group names, and may have its table before
 * it. `firstParameter` is for a query that has parameters of its own.
 * @example const { text, values } = sqlFilter(allowed, 'owners'); pool.query(`SELECT * FROM notes WHERE ${text}`, values)
 */
export function sqlFilter(
  allowed: AllowedGroups,
  column: string,
  options: FilterOptions & { firstParameter?: number } = {},
): { text: string; values: string[][] } {
  const { anyOwner, firstParameter = 1 } = optionsIn(options, ['firstParameter']);
  if (!Number.isSafeInteger(firstParameter) || firstParameter < 1)
    throw mistake('INVALID_FIELD', 'firstParameter must be a whole number, 1 or more.');
  const groups = groupsIn(allowed);
  const owners = `${partsOf(column)
    .map((part) => `"${part.replaceAll('"', '""')}"`)
    .join('.')}::text[]`;
  if (allowed.all) return { text: 'TRUE', values: [] };
  const some = `${owners} && $${firstParameter}::text[]`;
  return {
    text: anyOwner ? `(${some})` : `(${some} AND ${owners} <@ $${firstParameter}::text[])`,
    values: [groups],
  };
}

function optionsIn<O extends FilterOptions>(options: O, more: string[]): O {
  const known = withKnownKeys(options, ['anyOwner', ...more], 'options') as O;
  if (typeof (known.anyOwner ?? false) !== 'boolean')
    throw mistake('INVALID_FIELD', 'anyOwner takes a boolean.');
  return known;
}

function groupsIn(allowed: AllowedGroups & { next_page_token?: string }): string[] {
  if (typeof allowed?.all !== 'boolean' || !isNames(allowed.groups))
    throw mistake('INVALID_FIELD', 'A filter takes the answer of listAllowedGroups. Was it awaited?');
  if (allowed.nextPageToken || allowed.next_page_token)
    throw mistake('INVALID_FIELD', 'A filter needs every group, and this is one page. Ask with no limit.');
  return [...allowed.groups];
}

function partsOf(path: string): string[] {
  const parts = typeof path === 'string' ? path.split('.') : [''];
  if (parts.some((part) => part === '' || part.includes('\0')))
    throw mistake('INVALID_FIELD', 'A filter needs the name of the field or column that holds the owners.');
  return parts;
}
