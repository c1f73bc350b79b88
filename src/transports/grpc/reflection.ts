import { toBinary } from '@bufbuild/protobuf';
import { FileDescriptorProtoSchema } from '@bufbuild/protobuf/wkt';
import type { Server } from '@grpc/grpc-js';
import { ReflectionService } from '@grpc/reflection';
import { descriptorSet } from '../../api/descriptors.js';

/** Serves buf's own descriptors: those that proto-loader rebuilds lose maps and well-known types. */
export function addReflection(server: Server): void {
  const fileDescriptorProtos = descriptorSet.file.map((file) =>
    Buffer.from(toBinary(FileDescriptorProtoSchema, file)),
  );
  new ReflectionService({
    all: { format: 'Protocol Buffer 3 DescriptorProto', type: {}, fileDescriptorProtos },
  } as never).addToServer(server);
}
