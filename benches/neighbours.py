#!/usr/bin/env python3
"""Measure what costly clients do to the others, and the server under a cap on its memory.

    cargo build --release -p hearken -p hearken-client
    benches/neighbours.py

Linux only. Each row starts its own server on loopback. All take about two minutes.
"""

import argparse
import itertools
import json
import queue
import resource
import socket
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

import grpc
import numpy as np
import soundfile
from service import RATE, ROOT, Bench, Rows, Server, latency, mix, trouble

WORDS = "seven zero three eight"
SRGS = (
    '<grammar xmlns="http://www.w3.org/2001/06/grammar" root="r"><rule id="r"><item repeat="8">'
    '<ruleref uri="builtin:alphanumeric?length={}"/></item></rule></grammar>'
)
CAP_BYTES = 512 << 20
FRESH = itertools.count()


def varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def field(number: int, content: bytes | str) -> bytes:
    """A Protocol Buffers field. Five million phrases are quicker to write so than as objects."""
    content = content.encode() if isinstance(content, str) else content
    return varint(number << 3 | 2) + varint(len(content)) + content


FORMAT = b"\x10" + varint(RATE)


def config(grammar: bytes, speaker: str = "") -> bytes:
    return field(1, field(1, FORMAT) + field(2, grammar) + field(4, speaker))


def connect(server: Server) -> grpc.Channel:
    options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]
    return grpc.insecure_channel(f"ipv4:{server.grpc}", options)


def start(channel: grpc.Channel, first: bytes, later: Iterator[bytes] | None = None) -> object:
    """Opens a stream, and returns it once it has started."""
    method: grpc.StreamStreamMultiCallable[bytes, bytes]
    method = channel.stream_stream("/hearken.v1.Recognizer/StreamingRecognize")
    call = method(itertools.chain([first], later or []))
    next(call)
    return call


def enrolment(speaker: str, repeats: int) -> bytes:
    speech, _ = soundfile.read(ROOT / "cli/samples/digits-2.flac", dtype="int16")
    audio = np.tile(np.pad(speech, (0, max(0, 4 * RATE - len(speech)))), repeats).tobytes()
    text = " ".join([WORDS] * repeats)
    return field(1, speaker) + field(2, FORMAT) + field(3, audio) + field(4, text)


def enrol(channel: grpc.Channel, request: bytes) -> object:
    method: grpc.UnaryUnaryMultiCallable[bytes, bytes]
    method = channel.unary_unary("/hearken.v1.Profiles/Enroll")
    return method(request)


Call = Callable[[grpc.Channel], object]


def costly_clients() -> dict[str, list[Call]]:
    """Each repeats its call, on a connection of its own."""
    five, one = (config(field(4, field(1, "a") * count)) for count in (5_000_000, 900_000))
    recording = enrolment("Bob", 29)

    def grammar(channel: grpc.Channel) -> object:
        return start(channel, config(field(1, SRGS.format(1000 - next(FRESH) % 100))))

    phrases: list[Call] = [lambda it: start(it, five), lambda it: start(it, one)]
    grammars: list[Call] = [grammar] * 4
    enrolments: list[Call] = [lambda it: enrol(it, recording)] * 3
    return {
        "nothing else": [],
        "5 million and 900,000 phrases": phrases,
        "four costly grammars": grammars,
        "three two-minute enrolments": enrolments,
        "all of those": phrases + grammars + enrolments,
    }


def repeat(server: Server, call: Call, pause: float, stop: threading.Event) -> None:
    with connect(server) as channel:
        threading.Thread(target=lambda: stop.wait() and channel.close()).start()
        while not stop.wait(pause):
            with suppress(grpc.RpcError, ValueError):
                call(channel)


def disturbed(bench: Bench, calls: list[Call], streams: int) -> str:
    starts_ms: list[float] = []

    def probe(channel: grpc.Channel) -> None:
        """A grammar that is in no cache, and a stored profile."""
        first, began = config(field(1, f"yes\nno\nroom {next(FRESH)}"), "Ada"), time.monotonic()
        try:
            start(channel, first)
            starts_ms.append(1000 * (time.monotonic() - began))
        except grpc.RpcError as error:
            if error.code() != grpc.StatusCode.CANCELLED:
                starts_ms.append(float("inf"))

    stop = threading.Event()
    with bench.server() as server, connect(server) as channel:
        enrol(channel, enrolment("Ada", 1))
        for call in [probe, *calls]:
            threading.Thread(target=repeat, args=(server, call, 0.2, stop)).start()
        try:
            report = bench.calls(server, streams, bench.seconds)
        finally:
            stop.set()
    starts = f"{len(starts_ms)} starts in p50 {np.median(starts_ms):.0f}, max {max(starts_ms):.0f}"
    return f"{latency(report)}; {trouble(report)}; {starts} ms"


def latencies(bench: Bench) -> Rows:
    streams = bench.scaled(100)
    for name, calls in costly_clients().items():
        yield f"{streams} streams beside {name}", disturbed(bench, calls, streams)


def unfinished_payload(address: str) -> socket.socket:
    host, port = address.split(":")
    connection = socket.create_connection((host, int(port)))
    line = json.dumps({"type": "unknown", "payload_length": 16 << 20})
    connection.sendall(f"{line}\n".encode() + bytes((16 << 20) - 1))
    return connection


def capped(bench: Bench) -> Rows:
    """The kernel fails any allocation beyond the cap, which would end the server."""
    budget = (CAP_BYTES - (64 << 20)) * 2 // 3
    outcomes, ending = Counter[str](), queue.Queue[None]()
    with bench.server("--max-memory", budget, "--wyoming=0") as server, ExitStack() as held:
        resource.prlimit(server.pid, resource.RLIMIT_DATA, (CAP_BYTES, CAP_BYTES))
        channel, streams = held.enter_context(connect(server)), []
        for _ in range(20):
            held.enter_context(unfinished_payload(server.wyoming))
        grammars = [field(3, f"alphanumeric?length={1000 - n}") for n in range(20)]
        for grammar in [field(1, SRGS.format(1000)), *grammars]:
            try:
                streams.append(start(channel, config(grammar), iter(ending.get, None)))
                outcomes["served"] += 1
            except grpc.RpcError as error:
                outcomes[error.code().name] += 1
        report = bench.calls(server, bench.scaled(20), 6)
        for _ in range(21):
            ending.put(None)
    counts = ", ".join(f"{count} {outcome}" for outcome, count in outcomes.items())
    label = f"21 huge grammars and 20 Wyoming payloads, capped at {CAP_BYTES >> 20} MiB"
    small = f"then {report['peak_streams']} small streams, {trouble(report)}"
    yield label, f"{counts}; {small}; peak {max(server.memory_mb):.0f} MB"


def main() -> None:
    experiments = {run.__name__: run for run in (latencies, capped)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=experiments, default=list(experiments))
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the live streams")
    parser.add_argument("--seconds", type=int, default=12, help="the length of each run")
    parser.add_argument("--binaries", type=Path, default=ROOT / "target/release")
    args, speech = parser.parse_args(), ROOT / "cli/samples/samples.tsv"
    with tempfile.TemporaryDirectory() as name:
        files = list(mix(speech, [], Path(name, "mixed")))
        bench = Bench(
            args.binaries, Path(name), speech, files, args.scale, args.seconds, 100, False
        )
        print("| Experiment | Result |\n|---|---|")
        for experiment in args.only:
            for label, result in experiments[experiment](bench):
                print(f"| {label} | {result} |", flush=True)


if __name__ == "__main__":
    main()
