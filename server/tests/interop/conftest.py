"""Starts the built server for tests that call it with other people's clients."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).resolve().parents[3]
BINARIES = Path(os.environ.get("HEARKEN_BINARIES", ROOT / "target/debug"))
# The benchmarks and the tests share one MRCP client.
sys.path.append(str(ROOT / "benches"))


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def serve(tmp_path):
    """A function that starts a server with extra flags, on ports that the system picks.

    What it returns has the `process`, its `log` file, and each listener's address as `grpc`,
    `http`, `vosk`, `wyoming` and `mrcp`. Pass `"--vosk", "0"` and the like for the last three.
    """
    processes = []

    def start(*flags):
        log = tmp_path / f"server-{len(processes)}.log"
        command = [BINARIES / "hearken", "serve", "--grpc", "0"]
        command += [] if "--http" in flags else ["--http", "0"]
        command += ["--store", tmp_path / "profiles.redb", "--log-format", "json", *flags]
        with log.open("w") as output:
            process = subprocess.Popen(command, stderr=output)
        processes.append(process)
        deadline = time.monotonic() + 120
        while process.poll() is None and time.monotonic() < deadline:
            for line in log.read_text().split("\n")[:-1]:
                if '"listening"' in line:
                    return SimpleNamespace(process=process, log=log, **json.loads(line))
            time.sleep(0.02)
        pytest.fail(f"the server did not start: {log.read_text()}")

    yield start
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def dial(request):
    """A function that makes an MRCP call to a server, which is yet to send its INVITE."""
    from phone import Call

    def make(server, *arguments):
        call = Call(int(server.mrcp.rsplit(":", 1)[1]), *arguments)
        request.addfinalizer(call.close)
        return call

    return make
