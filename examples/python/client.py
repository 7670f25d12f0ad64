"""Verifies .slh and .c files over gRPC: client.py HOST:PORT FILE...

C files are preprocessed by `slh`, which must be on the PATH.

First generate the bindings, from the repository's root:

    python -m grpc_tools.protoc -I proto/proto --python_out=examples/python --pyi_out=examples/python \
        --grpc_python_out=examples/python slh/v1/verifier.proto
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import grpc
from slh.v1 import verifier_pb2 as slh
from slh.v1.verifier_pb2_grpc import VerifierStub


def connect(address: str) -> grpc.Channel:
    options = [("grpc.max_receive_message_length", 64 << 20)]
    if authority := os.environ.get("SLH_TLS_CA"):
        return grpc.secure_channel(address, grpc.ssl_channel_credentials(Path(authority).read_bytes()), options)
    return grpc.insecure_channel(address, options)


def read(path: str) -> slh.Source:
    if not path.endswith(".c"):
        return slh.Source(path=path, language=slh.LANGUAGE_SLH, text=Path(path).read_text())
    text = subprocess.run(["slh", "preprocess", "--", path], check=True, stdout=subprocess.PIPE).stdout.decode()
    return slh.Source(path=path, language=slh.LANGUAGE_C, text=text)


def requests(sources: list[slh.Source]) -> Iterator[slh.VerifyRequest]:
    for source in sources:
        yield slh.VerifyRequest(files=[source])


def main(address: str, paths: list[str]) -> int:
    token, proved = os.environ.get("SLH_CLIENT_TOKEN"), 0
    metadata = (("authorization", f"Bearer {token}"),) if token else ()
    with connect(address) as channel:
        for response in VerifierStub(channel).Verify(requests([read(path) for path in paths]), metadata=metadata):
            if response.HasField("notice"):
                print(response.notice, file=sys.stderr)
                continue
            report = response.report
            proved += report.verdict == slh.VERDICT_PROVED
            print(f"{report.path}: {slh.Verdict.Name(report.verdict)}")
            for diagnostic in report.diagnostics:
                print(f"  line {diagnostic.location.line}: {diagnostic.message}")
            for check in report.checks:
                if check.verdict != slh.VERDICT_PROVED:
                    print(f"  line {check.location.line}: {slh.CheckKind.Name(check.kind)}")
    return 0 if proved == len(paths) else 1


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    sys.exit(main(sys.argv[1], sys.argv[2:]))
