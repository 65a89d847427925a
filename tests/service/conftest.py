import shutil
import socket

import pytest

from benchmarks.cluster import Server
from headshunt_client import Client
from tests.service.support import MISBEHAVING, npm
from tests.support import ROOT, require


@pytest.fixture(scope="session")
def server():
    flags = ["--workers", 2, "--queue", 2, "--max-memory-mib", 500, "--max-message-mib", 16]
    with Server(*flags, "--stalled-reader-seconds", 200, env=MISBEHAVING) as started:
        yield started


@pytest.fixture
def client(server):
    with Client(server.address) as connected:
        yield connected
    server.await_ready(lambda: not server.solvers() and not server.metric("queue_length"))


@pytest.fixture
def nobody():
    """An address that we hold and do not listen on."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture(scope="session")
def typescript_client(tmp_path_factory):
    """The client's folder, built in a copy, as another test process may be building it too."""
    source, copy = (
        ROOT / "clients/typescript",
        tmp_path_factory.mktemp("node") / "clients/typescript",
    )
    require((source / "node_modules").exists(), "run `npm ci` in clients/typescript")
    shutil.copytree(source, copy, ignore=shutil.ignore_patterns("node_modules", "dist", "gen"))
    (copy / "node_modules").symlink_to(source / "node_modules")
    shutil.copytree(ROOT / "proto", copy.parents[1] / "proto")
    (copy.parents[1] / "examples").symlink_to(ROOT / "examples")
    npm("build", copy)
    return copy
