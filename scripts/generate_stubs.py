"""Generates the Python stubs from the contract, or with --check verifies that they are current."""

import argparse
import os
import sys
import tempfile
from importlib import resources
from pathlib import Path

from grpc_tools import protoc

ROOT = Path(__file__).resolve().parent.parent
STUBS = ROOT / "clients/python/headshunt_client/v1"


def generate() -> dict[str, str]:
    """Returns the text of every stub by file name."""
    protos = sorted(str(path) for path in (ROOT / "proto").rglob("*.proto"))
    # The mypy plugins sit beside the interpreter, whose environment may not be activated.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with tempfile.TemporaryDirectory() as out:
        base = ["protoc", f"-I{ROOT / 'proto'}", f"-I{resources.files('grpc_tools') / '_proto'}"]
        messages = [f"--python_out={out}", f"--mypy_out=quiet:{out}", *protos]
        service = [
            f"--grpc_python_out={out}",
            f"--mypy_grpc_out=quiet:{out}",
            str(ROOT / "proto/headshunt/v1/service.proto"),
        ]
        if protoc.main(base + messages) or protoc.main(base + service):
            raise SystemExit("protoc failed")
        return {p.name: _move_to_client(p.read_text("utf-8")) for p in Path(out).rglob("*_pb2*")}


def _move_to_client(stub: str) -> str:
    """The stubs ship with the client, which installs without the `headshunt` package."""
    stub = stub.replace("from headshunt.v1 import", "from headshunt_client.v1 import")
    return stub.replace("(DESCRIPTOR, 'headshunt.v1.", "(DESCRIPTOR, 'headshunt_client.v1.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    check = parser.parse_args().check
    wanted = generate()
    present = {path.name: path.read_text("utf-8") for path in STUBS.glob("*_pb2*")}
    stale = sorted(n for n in wanted.keys() | present.keys() if wanted.get(n) != present.get(n))
    if check and stale:
        raise SystemExit(f"stale stubs: {', '.join(stale)}; run scripts/generate_stubs.py")
    for name in stale:
        if name in wanted:
            (STUBS / name).write_text(wanted[name], "utf-8")
        else:
            (STUBS / name).unlink()


if __name__ == "__main__":
    main()
