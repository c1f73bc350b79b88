import { createFileRegistry, type DescExtension, fromBinary, getOption } from '@bufbuild/protobuf';
import type { DescField, DescMessage, DescMethod } from '@bufbuild/protobuf';
import { FileDescriptorSetSchema } from '@bufbuild/protobuf/wkt';
import { readPackageFile } from './package-files.js';

export const PACKAGE = 'gatehouse.v1';

export const descriptorSet = fromBinary(FileDescriptorSetSchema, readPackageFile('gen/descriptors.binpb'));

export const registry = createFileRegistry(descriptorSet);

/** The value of an option, such as `google.api.http`. `T` must mirror the option's message. */
export function optionOf<T>(element: DescMethod | DescField | DescMessage, name: string): T {
  return getOption(element, registry.getExtension(name) as DescExtension) as T;
}
