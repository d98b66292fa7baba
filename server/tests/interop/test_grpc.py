"""The native API and the standard services, through Python's gRPC and Prometheus's own tools."""

import json
import os
import subprocess
import sys
import urllib.request

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

WORDS = "seven zero three eight"


def run_example(root, server, key=""):
    sample = root / "cli/samples/digits-2.flac"
    command = [sys.executable, root / "examples/client.py", sample, server.grpc]
    environment = {**os.environ, "HEARKEN_API_KEY": key}
    return subprocess.check_output(command, env=environment, text=True, timeout=120)


def stop_and_read_log(server):
    server.process.terminate()
    assert server.process.wait(60) == 0
    return server.log.read_text()


def test_the_example_prints_the_words(root, serve):
    assert run_example(root, serve()).splitlines()[-1].startswith(WORDS)


def test_health_and_reflection_need_no_key(serve):
    with grpc.insecure_channel(serve("--api-key", "sesame").grpc) as channel:
        request = health_pb2.HealthCheckRequest(service="hearken.v1.Recognizer")
        reply = health_pb2_grpc.HealthStub(channel).Check(request, timeout=60)
        assert reply.status == health_pb2.HealthCheckResponse.SERVING
        database = ProtoReflectionDescriptorDatabase(channel)
        assert "hearken.v1.Recognizer" in database.get_services()
        assert database.FindFileContainingSymbol("hearken.v1.Utterance").package == "hearken.v1"


def test_prometheus_accepts_the_metrics(root, serve):
    server = serve()
    run_example(root, server)
    with urllib.request.urlopen(f"http://{server.http}/metrics", timeout=60) as reply:
        metrics = reply.read()
    assert b'hearken_utterances_total{result="accepted"} 1' in metrics
    subprocess.run(["promtool", "check", "metrics"], input=metrics, check=True)


def test_logs_have_a_span_for_each_stream_and_no_words_or_keys(root, serve):
    server = serve("--api-key", "shop sesame", "--log-level", "debug")
    run_example(root, server, "sesame")
    log = stop_and_read_log(server)
    assert "sesame" not in log
    assert "seven" not in log
    (ended,) = [line for line in map(json.loads, log.splitlines()) if line["message"] == "ended"]
    assert (ended["outcome"], ended["utterances"]) == ("ok", 1)
    assert (ended["span"]["protocol"], ended["span"]["tenant"]) == ("grpc", "shop")


def test_transcripts_are_logged_on_request(root, serve):
    server = serve("--log-transcripts")
    run_example(root, server)
    assert WORDS in stop_and_read_log(server)
