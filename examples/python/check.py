"""Asks Gatehouse whether the holder of GATEHOUSE_TOKEN may do an action to an object.

PYTHONPATH=gen python check.py ACTION OWNER...
"""

import os
import sys

import grpc
from gatehouse.v1 import access_pb2, access_pb2_grpc


def main(action: str, *owners: str) -> int:
    address = os.environ.get("GATEHOUSE_ADDRESS", "127.0.0.1:50051")
    metadata = [("x-auth-token", os.environ.get("GATEHOUSE_TOKEN", ""))]
    request = access_pb2.CheckRequest(action=action, owners=owners)
    with grpc.insecure_channel(address) as channel:
        access = access_pb2_grpc.AccessServiceStub(channel)
        try:
            answer = access.Check(request, metadata=metadata, timeout=10)
        except grpc.RpcError as error:
            trailers = dict(error.trailing_metadata() or ())
            reason = trailers.get("gatehouse-reason", error.code().name)
            print(f"{reason}: {error.details()}", file=sys.stderr)
            return 2
    print(answer.reason)
    return 0 if answer.allowed else 1


if __name__ == "__main__":
    if len(sys.argv) < 2:
        print("usage: check.py ACTION OWNER...", file=sys.stderr)
        sys.exit(2)
    sys.exit(main(*sys.argv[1:]))
