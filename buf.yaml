version: v2
modules:
  - path: proto
  # google/api/annotations.proto comes from a dev dependency, so generation needs no network.
  - path: node_modules/google-proto-files
    includes:
      - node_modules/google-proto-files/google/api
lint:
  use:
    - STANDARD
    - COMMENT_SERVICE
    - COMMENT_RPC
breaking:
  use:
    - FILE
