#!/usr/bin/env python3
"""Measure MRCP calls over real RTP: latency under load, accuracy on a bad network, and leaks.

    cargo build --release -p hearken
    benches/calls.py --speech digits.tsv

Linux only. Each experiment starts its own server on loopback. The speech is a table with the
columns `audio` and `text`, of digits; by default, the bundled samples.
"""

import argparse
import csv
import heapq
import itertools
import json
import resource
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from phone import HOST, PACKET_SECONDS, Call, Message, schedule
from service import ROOT, Bench, Rows, Server

GRAMMAR = "builtin:grammar/digits"
RATE = 8000
TIMEOUTS: dict[str, Any] = {"No_Input_Timeout": 30_000, "Recognition_Timeout": 30_000}


@dataclass
class Line:
    """A recording as a telephone carries it."""

    path: Path
    samples: Any
    words: list[str]


class Network:
    """One thread sends every call's packets, each at its time."""

    def __init__(self) -> None:
        self.due: list[tuple[float, bytes, int, Call]] = []
        self.lock, self.numbers = threading.Lock(), itertools.count()
        threading.Thread(target=self.run, daemon=True).start()

    def send(self, call: Call, packets: list[tuple[float, bytes]]) -> float:
        start = time.monotonic() + PACKET_SECONDS
        with self.lock:
            for after, packet in packets:
                heapq.heappush(self.due, (start + after, packet, next(self.numbers), call))
        return start

    def run(self) -> None:
        while True:
            with self.lock:
                while self.due and self.due[0][0] <= time.monotonic():
                    _, packet, _, call = heapq.heappop(self.due)
                    with suppress(OSError):
                        call.rtp.sendto(packet, (HOST, call.rtp_port))
            time.sleep(0.002)


def read_lines(bench: Bench, tail_seconds: float) -> list[Line]:
    with bench.speech.open(newline="") as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    lines, folder = list[Line](), Path(tempfile.mkdtemp(dir=bench.folder))
    for row in rows:
        if bench.speech.name == "samples.tsv" and not row["audio"].startswith("digits"):
            continue
        samples, rate = soundfile.read(bench.speech.parent / row["audio"])
        if rate != RATE:
            samples = np.fft.irfft(np.fft.rfft(samples), len(samples) * RATE // rate) * RATE / rate
        path, tail = folder / f"{len(lines)}.wav", round(tail_seconds * RATE)
        soundfile.write(path, np.pad(samples, (0, tail)).clip(-1, 1), RATE, "ULAW")
        lines.append(Line(path, soundfile.read(path, dtype="int16")[0], words(row["text"])))
    return lines


def words(text: str) -> list[str]:
    return ["zero" if word == "oh" else word for word in text.lower().split()]


def first_finals(bench: Bench, lines: list[Line]) -> list[dict[str, Any]]:
    """Of each file, since a RECOGNIZE ends with its first utterance."""
    output = bench.transcribe("--adapt=none", *(line.path for line in lines)).splitlines()
    finals = {final["file"]: final for final in map(json.loads, reversed(output))}
    return [finals.get(str(line.path), {}) for line in lines]


def converse(
    server: Server, network: Network, line: Line, trouble: tuple[float, float, int]
) -> tuple[Message, float]:
    """One call's result, and when it came, in seconds from the start of the audio."""
    with closing(Call(server.mrcp_port)) as call:
        packets = schedule(call.audio(line.samples), *trouble)
        patience = {**TIMEOUTS, "No_Input_Timeout": len(line.samples) * 1000 // RATE + 2000}
        call.connect().request("RECOGNIZE", GRAMMAR, **patience)
        start = network.send(call, packets)
        result, seconds = call.result(), time.monotonic() - start
        call.ask("BYE")
        return result, seconds


def latency(bench: Bench) -> Rows:
    """From when the packet with the endpoint was due, to the result."""
    lines, network, count = read_lines(bench, 2), Network(), bench.scaled(200)
    heard = zip(lines, first_finals(bench, lines), strict=True)
    timed = [(line, final["endpoint"]) for line, final in heard if final.get("endpoint")]
    delays, failures, until = [], Counter[str](), time.monotonic() + bench.seconds

    def caller(server: Server, number: int) -> None:
        time.sleep(5 * number / count)
        while time.monotonic() < until:
            line, endpoint = timed[(number := number + count) % len(timed)]
            try:
                _, seconds = converse(server, network, line, (0, 0, 0))
                due = np.ceil(endpoint / PACKET_SECONDS - 1e-6) * PACKET_SECONDS
                delays.append(1000 * (seconds - due))
            except OSError as error:
                failures[str(error)] += 1
                time.sleep(1)

    with bench.server("--mrcp=0") as server, ThreadPoolExecutor(count) as callers:
        list(callers.map(caller, [server] * count, range(count)))
    times = ", ".join(f"p{at} {np.percentile(delays, at):.0f}" for at in (50, 99, 100))
    yield f"{count} calls at once", f"{len(delays)} results in {times} ms; failed: {dict(failures)}"


def distance(said: list[str], heard: list[str]) -> int:
    row = list(range(len(heard) + 1))
    for place, word in enumerate(said, 1):
        corner, row[0] = row[0], place
        for at, other in enumerate(heard, 1):
            corner, row[at] = row[at], min(row[at] + 1, row[at - 1] + 1, corner + (word != other))
    return row[-1]


def accuracy(bench: Bench) -> Rows:
    lines, network = read_lines(bench, 0), Network()

    def errors(texts: list[str]) -> str:
        wrong = sum(map(distance, (line.words for line in lines), map(words, texts)))
        total = sum(len(line.words) for line in lines)
        return f"{100 * wrong / total:.2f}% of {total} words wrong"

    yield "From files", errors([final.get("text", "") for final in first_finals(bench, lines)])
    with bench.server("--mrcp=0", "--max-lag-ms=0") as server:

        def hear(number: int) -> str:
            return converse(server, network, lines[number], (0.02, 0.04, number))[0].text

        with ThreadPoolExecutor(bench.scaled(50)) as callers:
            texts = list(callers.map(hear, range(len(lines))))
        packets = ", ".join(f"{n:.0f}" for n in server.metrics("hearken_rtp_packets").values())
    yield "With 2% of packets lost and 40 ms of jitter", f"{errors(texts)}; packets {packets}"


def churn(bench: Bench) -> Rows:
    """Each tenth call vanishes: before its ACK, before it connects, or while it recognizes."""
    speech, count = read_lines(bench, 0)[0].samples[: RATE // 2], bench.scaled(10_000)

    def brief(server: Server, number: int) -> None:
        with closing(Call(server.mrcp_port, "TCP" if number % 7 == 0 else "UDP")) as call:
            if number % 30 == 0:
                call.ask("INVITE", call.offer())
            elif number % 30 == 10:
                call.invite()
            else:
                call.connect().request("RECOGNIZE", "builtin:dtmf/boolean\nbuiltin:boolean")
                call.play(call.audio(speech[:800]), speed=1000)
                if number % 30 != 20:
                    call.play(call.keys("1"), speed=1000)
                    call.result()
                    call.ask("BYE")

    def state(server: Server) -> str:
        while server.metrics("hearken_open_streams")["hearken_open_streams"]:
            time.sleep(0.2)
        time.sleep(3)
        files = len(list(Path(f"/proc/{server.pid}/fd").iterdir()))
        return f"{server.resident_mb():.0f} MB and {files} open files"

    with bench.server("--mrcp=0", "--stall-timeout-ms=2000", "--max-lag-ms=0") as server:
        states = [state(server)]
        for _ in range(5):
            with ThreadPoolExecutor(8) as callers:
                list(callers.map(brief, [server] * (count // 5), range(count // 5)))
            states.append(state(server))
        ended = server.metrics('hearken_streams_total{protocol="mrcp"').items()
    outcomes = ", ".join(f"{n:.0f} {name.split('outcome=')[1][1:-2]}" for name, n in ended if n)
    yield f"{count} short calls", f"{outcomes}; before, and after each fifth: {'; '.join(states)}"


def main() -> None:
    experiments = {run.__name__: run for run in (latency, accuracy, churn)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speech", type=Path, default=ROOT / "cli/samples/samples.tsv")
    parser.add_argument("--only", nargs="+", choices=experiments, default=list(experiments))
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the calls")
    parser.add_argument("--seconds", type=int, default=30, help="the length of the timed run")
    parser.add_argument("--binaries", type=Path, default=ROOT / "target/release")
    args, most_files = parser.parse_args(), resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    with tempfile.TemporaryDirectory() as name:
        bench = Bench(
            args.binaries, Path(name), args.speech, [], args.scale, args.seconds, 20, False
        )
        print("| Experiment | Result |\n|---|---|")
        for experiment in args.only:
            for label, result in experiments[experiment](bench):
                print(f"| {label} | {result} |", flush=True)


if __name__ == "__main__":
    main()
