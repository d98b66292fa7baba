"""The process as an operator meets it: signals, logs, promtool and the health command."""

import json
import signal
import socket
import subprocess
import time
import urllib.error
import urllib.request

import pytest
from conftest import BINARIES
from speech import PATIENCE_SECONDS, SAMPLES, make_certificate

KEY = "0123456789abcdef0123456789abcdef"


def logged(server, message, count=1):
    """Waits for so many lines that have this in their message."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        lines = map(json.loads, server.log.read_text().split("\n")[:-1])
        found = [line for line in lines if message in line["message"]]
        if len(found) >= count:
            return found
        assert time.monotonic() < deadline, server.log.read_text()
        time.sleep(0.05)


def client(server, *arguments):
    command = [BINARIES / "hearken-client", "--server", server.grpc, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def metrics(server, key=""):
    request = urllib.request.Request(f"http://{server.http}/metrics", headers={"x-api-key": key})
    with urllib.request.urlopen(request, timeout=60) as reply:
        return reply.read()


def test_sighup_reloads_the_configuration_file_and_survives_a_bad_one(serve, tmp_path):
    config = tmp_path / "hearken.toml"
    config.write_text("api_keys = ['short']")
    server = serve("--config", config)
    assert logged(server, "short key")
    config.write_text(f"api_keys = ['{KEY}']")
    server.process.send_signal(signal.SIGHUP)
    logged(server, "reloaded", 2)
    with pytest.raises(urllib.error.HTTPError):
        metrics(server, "short")
    config.write_text("api_keys = [")
    server.process.send_signal(signal.SIGHUP)
    logged(server, "cannot reload")
    assert metrics(server, KEY)
    assert KEY not in server.log.read_text()


def test_openssls_certificate_is_its_own_authority_and_its_expiry_is_warned_of(serve, tmp_path):
    cert, flags = make_certificate(tmp_path)
    server = serve(*flags)
    assert client(server, "--ca", cert, "health").stdout == "serving\n"
    assert logged(server, "expires soon")[0]["days_left"] in (1, 2)


def test_health_gives_up_on_a_server_that_says_nothing(serve):
    server = serve()
    with socket.create_server(("127.0.0.1", 0)) as silent:
        server.grpc = f"127.0.0.1:{silent.getsockname()[1]}"
        done = client(server, "health", "--timeout-ms", "300")
    assert done.returncode == 1 and "300 ms" in done.stderr


def test_every_call_is_logged_in_a_short_line_and_promtool_accepts_the_metrics(serve):
    server = serve("--log-transcripts")
    sample = SAMPLES / "digits-2.flac"
    assert client(server, sample).returncode == 0
    assert client(server, "--named-grammar", "\x01" * 100_000, sample).returncode == 1
    assert client(server, "--option", "scorer=" + "x" * 100_000, sample).returncode == 1
    command = [BINARIES / "hearken", "profile", "delete", "Ada", "--server", server.grpc]
    assert subprocess.run(command, check=False).returncode == 1
    assert [line["outcome"] for line in logged(server, "ended", 3)] == [
        "ok",
        "not_found",
        "invalid",
    ]
    assert logged(server, "profile call")[0]["outcome"] == "not_found"
    assert "Ada" not in server.log.read_text()
    assert max(map(len, server.log.read_text().splitlines())) < 2000
    subprocess.run(["promtool", "check", "metrics"], input=metrics(server), check=True)
