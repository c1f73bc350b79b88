import { createFileRegistry, type DescField, fromBinary } from '@bufbuild/protobuf';
import { FileDescriptorSetSchema } from '@bufbuild/protobuf/wkt';
import { readPackageFile } from '../../api/package-files.js';

const registry = createFileRegistry(fromBinary(FileDescriptorSetSchema, readPackageFile('gen/envoy.binpb')));

/** The number of the field at the end of a path of names, from Envoy's own protos. */
export function numberOf(message: 'CheckRequest' | 'CheckResponse', path: string): number {
  let [fields, field]: [DescField[], DescField?] = [
    registry.getMessage(`envoy.service.auth.v3.${message}`)?.fields ?? [],
  ];
  for (const name of path.split('.')) {
    field = fields.find((each) => each.name === name);
    fields = field?.message?.fields ?? [];
  }
  if (!field) throw new Error(`Envoy's ${message} has no ${path}.`);
  return field.number;
}
