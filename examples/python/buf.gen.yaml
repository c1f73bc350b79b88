# Run from the repository's root: npx buf generate --template examples/python/buf.gen.yaml
# It needs protoc and grpc_python_plugin: Debian's protobuf-compiler-grpc, or Homebrew's grpc.
version: v2
clean: true
inputs:
  - directory: proto
plugins:
  - protoc_builtin: python
    out: examples/python/gen
  - local: grpc_python_plugin
    out: examples/python/gen
