import { isDeepStrictEqual } from 'node:util';
import { invalid, quote, required, ServiceError } from '../model/errors.js';
import { emptyMessage, emptyValue, type Message, type Shape } from './shape.js';

/** The writable fields that an update names: those in its mask, or without one those that are not empty. */
export function patchOf<M extends object>(shape: Shape, message: M | undefined, mask?: string[]): Partial<M> {
  const values = (message as Message | undefined) ?? emptyMessage(shape);
  const unset = emptyMessage(shape);
  const patch: Message = {};
  const paths = mask?.length
    ? mask
    : shape.fields
        .filter(({ property }) => !isDeepStrictEqual(values[property], unset[property]))
        .map(({ name }) => name);
  for (const path of paths) {
    const [first = '', within] = path.split('.', 2);
    const field =
      shape.byName.get(first) ??
      shape.fields.find(({ property, descriptor }) => [property, descriptor.name].includes(first));
    const inner = field?.container === 'one' && typeof field.type === 'object' ? field.type : undefined;
    if (!field || (within !== undefined && !inner))
      throw invalid('update_mask', `names ${quote(path)}, which is not a top-level field`);
    if (field.outputOnly) continue;
    const value = values[field.property];
    const innerMask =
      within !== undefined ? [within] : mask?.length ? inner?.fields.map(({ name }) => name) : undefined;
    patch[field.property] = inner
      ? { ...(patch[field.property] as object), ...patchOf(inner, value as object, innerMask) }
      : (value ?? emptyValue(field));
  }
  return patch as Partial<M>;
}

/** Protobuf does not send `false` or an empty value, so such an update would answer OK and change nothing. */
export function assertSaysSomething(transport: string, patch: object, mask: string[] | undefined): void {
  if (transport !== 'grpc' || mask?.length || Object.keys(patch).some((key) => key !== 'name')) return;
  throw invalid(
    'update_mask',
    'must name the fields to change. Without it, a value that is false or empty is not seen',
  );
}

/** The name of the object that an update is for. The path and the body may each give it. */
export function targetName(inPath: string, inBody: string | undefined): string {
  if (inPath && inBody && inPath !== inBody) {
    throw new ServiceError(
      'NAME_MISMATCH',
      `name is ${quote(inBody)} in the body but ${quote(inPath)} in the path. An update cannot change a name.`,
    );
  }
  return required('name', inPath || inBody);
}
