# Run from the repository's root: npx buf generate --template examples/go/buf.gen.yaml
version: v2
clean: true
inputs:
  - directory: proto
managed:
  enabled: true
  disable:
    - path: google
  override:
    - file_option: go_package_prefix
      value: example.com/check/gen
plugins:
  - local: [go, -C, examples/go, tool, protoc-gen-go]
    out: examples/go/gen
    opt: paths=source_relative
  - local: [go, -C, examples/go, tool, protoc-gen-go-grpc]
    out: examples/go/gen
    opt: paths=source_relative
