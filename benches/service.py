#!/usr/bin/env python3
"""Measure the server under load, with the load client beside it. Linux only.

    cargo build --release -p hearken -p hearken-client
    benches/service.py --speech digits.tsv --noise noises/*.flac
    benches/service.py --only capacity --scale 0.1

Each experiment starts its own server on loopback, and prints rows of a Markdown table. All take
about four minutes on two cores. The speech is digits at 16 kHz, mixed with the noises at 15 dB;
by default, the bundled samples and white noise.
"""

import argparse
import csv
import json
import os
import resource
import struct
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
import soundfile

ROOT = Path(__file__).resolve().parents[1]
STREAMS = {"hybrid": 550, "gmm": 300, "large": 100}
WAITING_STREAMS = 1000
LONG_SECONDS = 7200
SHORT_STREAMS = 10_000
THREADS = ("all", "decoder", "learner")
FLEETS = (10_000, 100_000)
UTILISATION = 0.6
RATE = 16_000
SNR_DB = 15

Figures = dict[str, Any]
Rows = Iterator[tuple[str, str]]


@dataclass
class Server:
    """A running server, and its resident memory ten times a second."""

    pid: int
    grpc: str
    http: str
    memory_mb: list[float]
    wyoming: str = ""
    mrcp_port: int = 0

    def resident_mb(self) -> float:
        pages = int(Path(f"/proc/{self.pid}/statm").read_text().split()[1])
        return round(pages * resource.getpagesize() / 1e6, 1)

    def cpu_ticks(self) -> Counter[str]:
        """By the threads' names, with the whole process's under `all`."""
        process, ticks = Path(f"/proc/{self.pid}"), Counter[str]()
        for folder in [process, *process.glob("task/*")]:
            with suppress(FileNotFoundError, ProcessLookupError):
                name, _, rest = (folder / "stat").read_text().partition("(")[2].rpartition(")")
                ticks["all" if folder == process else name] += sum(map(int, rest.split()[11:13]))
        return ticks

    def memory_by_fifth(self) -> str:
        """The peak in each fifth of the run, which is level if nothing leaks."""
        return f"peak memory in each fifth of the run {by_fifth(self.memory_mb, np.max)} MB"

    def metrics(self, prefix: str) -> dict[str, float]:
        with urllib.request.urlopen(f"http://{self.http}/metrics", timeout=10) as reply:
            rows = [line.rsplit(" ", 1) for line in reply.read().decode().splitlines()]
        return {row[0]: float(row[1]) for row in rows if row[0].startswith(prefix)}


def by_fifth(values: list[float], summary: Callable[[Any], Any]) -> str:
    return ", ".join(f"{summary(part):.0f}" for part in np.array_split(values, 5) if part.size)


@dataclass
class Bench:
    """What every experiment needs."""

    binaries: Path
    folder: Path
    speech: Path
    files: list[Path]
    scale: float
    seconds: int
    chunk_ms: int
    verbose: bool
    noises: list[Path] = field(default_factory=list)
    failed: bool = False

    def scaled(self, count: int) -> int:
        return max(1, round(count * self.scale))

    @contextmanager
    def server(self, *flags: object) -> Iterator[Server]:
        log = self.folder / "server.log"
        command = [self.binaries / "hearken", "serve", "--grpc=0", "--http=0", "--log-format=json"]
        command += ["--store", self.folder / "profiles.redb", *map(str, flags)]
        with log.open("w") as output:
            process = subprocess.Popen(list(map(str, command)), stderr=output)
        try:
            while '"listening"' not in (text := log.read_text()) or not text.endswith("\n"):
                if process.poll() is not None:
                    raise SystemExit(log.read_text())
                time.sleep(0.05)
            addresses = json.loads(next(it for it in text.splitlines() if '"listening"' in it))
            server = Server(process.pid, addresses["grpc"], addresses["http"], [])
            server.wyoming = addresses.get("wyoming", "")
            server.mrcp_port = int(addresses.get("mrcp", ":0").rsplit(":", 1)[1])
            with sampling(server):
                yield server
        finally:
            process.terminate()
            process.wait()

    def client(self, server: Server, *flags: object) -> list[str]:
        command = [self.binaries / "hearken-client", *flags, "--json", "--server", server.grpc]
        return list(map(str, command))

    def load(self, server: Server, files: list[Path], streams: int, *flags: object) -> Figures:
        """The load client's report, with what the run cost."""
        idle_mb, cpu, client_cpu = server.resident_mb(), server.cpu_ticks(), children_cpu()
        flags += ("--streams", streams, "--chunk-ms", self.chunk_ms)
        command = self.client(server, "load", *files, *flags)
        done = subprocess.run(command, stdout=subprocess.PIPE, check=False)
        self.failed |= done.returncode != 0
        report = json.loads(done.stdout)
        ms_a_second = 1000 / max(report["audio_seconds"], 1)
        ticks, tick = server.cpu_ticks() - cpu, 1 / os.sysconf("SC_CLK_TCK")
        report |= {
            "cpu_ms": {name: ticks[name] * tick * ms_a_second for name in THREADS},
            "client_cpu_ms": (children_cpu() - client_cpu) * ms_a_second,
            "idle_mb": idle_mb,
            "stream_mb": (max(server.memory_mb) - idle_mb) / max(report["peak_streams"], 1),
            "lessons": server.metrics("hearken_lessons_total"),
            "steps": server.metrics("hearken_network_lessons_total"),
            "opinions": server.metrics("hearken_second_opinions_total"),
        }
        if self.verbose:
            print(json.dumps(report), file=sys.stderr)
        return report

    def calls(self, server: Server, streams: int, seconds: int) -> Figures:
        """Calls of five utterances, so that each learns its speaker."""
        return self.load(server, self.files, streams, "--files-per-stream=5", "--seconds", seconds)

    def transcribe(self, *arguments: object) -> str:
        command = [self.binaries / "hearken", "transcribe", "--json", "--grammar=digits"]
        return subprocess.check_output(list(map(str, [*command, *arguments])), text=True)


@contextmanager
def sampling(server: Server) -> Iterator[None]:
    stop = threading.Event()

    def sample() -> None:
        while not stop.wait(0.1):
            server.memory_mb.append(server.resident_mb())

    thread = threading.Thread(target=sample)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def children_cpu() -> float:
    times = os.times()
    return times.children_user + times.children_system


def latency(report: Figures) -> str:
    times = ", ".join(f"{at} {report['latency_ms'].get(at, 0):.0f}" for at in ("p50", "p99", "max"))
    return f"{report['peak_streams']} at once; {report['finals']} finals in {times} ms"


def trouble(report: Figures) -> str:
    return f"{report['refused']} refused, {sum(report['errors'].values())} failed"


def capacity(bench: Bench) -> Rows:
    """Latency, CPU and memory for each stream, at each scorer's full load."""
    for scorer, count in STREAMS.items():
        streams = bench.scaled(count)
        with bench.server("--scorer", scorer, "--max-streams", streams) as server:
            report = bench.calls(server, streams, bench.seconds)
        yield f"{streams} `{scorer}` streams", f"{latency(report)}; {trouble(report)}"
        yield "Their lessons", lessons(report)
        if scorer == "large":
            yield "Their second opinions", tally(report["opinions"])
        cpu = "{all:.2f} ms: decoding {decoder:.2f}, learning {learner:.2f}"
        client = f"the load client {report['client_cpu_ms']:.2f} more"
        yield "Their CPU for a second of audio", f"{cpu.format(**report['cpu_ms'])}; {client}"
        yield "Their memory", "{stream_mb:.2f} MB each, above {idle_mb:.0f} MB".format(**report)
        for fleet in FLEETS:
            cores = fleet * report["cpu_ms"]["all"] / 1000 / UTILISATION
            needs = f"{cores:.0f} cores and {fleet * report['stream_mb'] / 1000:.0f} GB"
            yield f"{fleet:,} such streams, extrapolated", needs


def waiting(bench: Bench) -> Rows:
    """Streams that speak a fifth of the time, with the noise going on between."""
    streams, seconds = bench.scaled(WAITING_STREAMS), 2 * bench.seconds
    files = list(mix(bench.speech, bench.noises, bench.folder / "waiting", speech_share=0.2))
    with bench.server("--max-streams", streams) as server:
        flags = ("--files-per-stream=5", "--ramp-ms=12000", "--seconds", seconds)
        report = bench.load(server, files, streams, *flags)
    yield (
        f"{streams} streams that speak a fifth of the time",
        f"{latency(report)}; {trouble(report)}",
    )
    yield "Their lessons", lessons(report)


def lessons(report: Figures) -> str:
    steps = tally(report["steps"])
    return tally(report["lessons"]) + (f"; the network's steps: {steps}" if steps else "")


def tally(series: Figures) -> str:
    return ", ".join(f"{n:.0f} {name.split(chr(34))[1]}" for name, n in series.items() if n)


def transcripts(bench: Bench) -> Rows:
    """Finals under load against those of `hearken transcribe`."""
    for scorer, count in STREAMS.items():
        streams, options = bench.scaled(count), ["--scorer", scorer, "--adapt", "none"]
        expected = bench.folder / "expected.jsonl"
        expected.write_text(bench.transcribe(*options, *bench.files))
        with bench.server(*options, "--max-streams", streams) as server:
            flags = ["--expect", expected, "--seconds", bench.seconds // 2, "--ramp-ms=3000"]
            report = bench.load(server, bench.files, streams, *flags)
        differ = "{different} of {compared} differ from `transcribe`'s".format(**report)
        yield f"Transcripts at {streams} `{scorer}` streams", f"{differ}; {trouble(report)}"


def overload(bench: Bench) -> Rows:
    """Twice the admitted load."""
    for scorer, count in STREAMS.items():
        streams = bench.scaled(count)
        with bench.server("--scorer", scorer, "--max-streams", streams) as server:
            report = bench.calls(server, 2 * streams, bench.seconds * 2 // 3)
        refusals = f"99% of refusals within {report['refusal_ms'].get('p99', 0):.0f} ms"
        label = f"{2 * streams} `{scorer}` callers, {streams} admitted"
        yield label, f"{latency(report)}; {trouble(report)}; {refusals}"


def feed(pipe: IO[bytes], audio: bytes, repeats: int) -> None:
    """Writes a WAV of unknown length, as a program that pipes one does."""
    layout = struct.pack("<IHHIIHH", 16, 1, 1, RATE, 2 * RATE, 2, 16)
    with pipe:
        pipe.write(b"RIFF\xff\xff\xff\xffWAVEfmt " + layout + b"data\xff\xff\xff\xff")
        for _ in range(repeats):
            pipe.write(audio)


def spelling(words: list[Figures]) -> list[str]:
    return [word["word"] for word in words]


def long(bench: Bench) -> Rows:
    """One recording in white noise, over and over at full speed. Its words must not drift."""
    file = next(mix(bench.speech, [], bench.folder / "steady"))
    samples, _ = soundfile.read(file, dtype="int16")
    period = len(samples) / RATE
    repeats = round(bench.scaled(LONG_SECONDS) / period)
    alone = map(json.loads, bench.transcribe(file).splitlines())
    reference = [word for line in alone for word in line["words"]]
    heard: list[list[Figures]] = [[] for _ in range(repeats)]
    with bench.server() as server:
        began, pipe = time.monotonic(), subprocess.PIPE
        client = subprocess.Popen(bench.client(server, "-"), stdin=pipe, stdout=pipe)
        assert client.stdin and client.stdout
        threading.Thread(target=feed, args=(client.stdin, samples.tobytes(), repeats)).start()
        for line in client.stdout:
            for word in json.loads(line).get("words", []):
                middle = (word["start"] + word["end"]) / 2
                heard[min(int(middle / period), repeats - 1)].append(word)
        bench.failed |= client.wait() != 0
        seconds = time.monotonic() - began
    same = [repeat for repeat, words in enumerate(heard) if spelling(words) == spelling(reference)]
    shifts_ms = [
        1000 * abs(word["start"] - repeat * period - original["start"])
        for repeat in same
        for word, original in zip(heard[repeat], reference, strict=True)
    ]
    label = f"{repeats * period / 60:.0f} minutes in one stream"
    yield label, f"{seconds:.0f} s; {server.memory_by_fifth()}"
    shifts = f"median {by_fifth(shifts_ms, np.median)} ms in each fifth"
    shifts += f", at most {max(shifts_ms, default=0):.0f} ms"
    yield (
        "Its words against the first repeat's",
        f"same in {len(same)} of {repeats}; off by {shifts}",
    )


def churn(bench: Bench) -> Rows:
    """Many short streams at full speed, every fifth cut off half-way."""
    paths = [bench.folder / f"short-{file.name}" for file in bench.files]
    for file, path in zip(bench.files, paths, strict=True):
        soundfile.write(path, soundfile.read(file, frames=3 * RATE // 2)[0], RATE)
    total = bench.scaled(SHORT_STREAMS)
    flags = ["--total", total, "--cut-off-every=5", "--full-speed", "--ramp-ms=0"]
    with bench.server("--max-lag-ms=0") as server:
        report = bench.load(server, paths, 20, *flags)
        memory = server.memory_by_fifth()
        time.sleep(1)
        left = server.metrics("hearken_open_streams")["hearken_open_streams"]
    label = f"{total} streams of 1.5 s, {report['cut_off']} cut off"
    yield label, f"{report['seconds']:.0f} s; {memory}; {trouble(report)}, {left:.0f} left open"


def read(path: Path) -> np.ndarray:
    samples, rate = soundfile.read(path, always_2d=True)
    if rate != RATE:
        raise SystemExit(f"{path} is at {rate} Hz, not {RATE}")
    return samples[:, 0]


def mix(
    speech_list: Path, noise_paths: list[Path], folder: Path, speech_share: float = 1
) -> Iterator[Path]:
    """The speech in noise, with enough noise after it for the server to find its end."""
    random = np.random.default_rng(0)
    noises = [read(path) for path in noise_paths] or [random.normal(size=30 * RATE)]
    with speech_list.open(encoding="utf-8-sig") as lines:
        rows = list(csv.DictReader(lines, delimiter="\t"))
    folder.mkdir()
    for number, row in enumerate(row for row in rows if row.get("grammar", "digits") == "digits"):
        speech = read(speech_list.parent / row["audio"])
        pause = round(len(speech) / speech_share) - len(speech) - RATE // 2
        padded = np.pad(speech, (RATE // 2, max(RATE, pause)))
        # Five in a row are one call, in one place.
        noise = noises[number // 5 % len(noises)]
        noise = np.resize(np.roll(noise, random.integers(len(noise))), len(padded))
        noisy = padded + noise * speech.std() / noise.std() / 10 ** (SNR_DB / 20)
        soundfile.write(folder / f"{number}.wav", noisy / max(1, np.abs(noisy).max()), RATE)
        yield folder / f"{number}.wav"


def main() -> None:
    experiments: dict[str, Callable[[Bench], Rows]] = {
        run.__name__: run for run in (capacity, waiting, transcripts, overload, long, churn)
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--only", nargs="+", choices=experiments, default=list(experiments))
    samples = ROOT / "cli/samples/samples.tsv"
    add("--speech", type=Path, default=samples, help="a TSV whose `audio` column names recordings")
    add("--noise", nargs="+", type=Path, default=[], help="recordings of noise")
    add("--scale", type=float, default=1.0, help="multiplies streams and hours")
    add("--seconds", type=int, default=24, help="the length of a run at full load")
    add("--chunk-ms", type=int, default=100, help="the audio in each message")
    add("--binaries", type=Path, default=ROOT / "target/release")
    add("--verbose", action="store_true", help="also print the load client's reports")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        files = list(mix(args.speech, args.noise, Path(name, "mixed")))
        bench = Bench(
            args.binaries,
            Path(name),
            args.speech,
            files,
            args.scale,
            args.seconds,
            args.chunk_ms,
            args.verbose,
            args.noise,
        )
        print("| Experiment | Result |\n|---|---|")
        for experiment in args.only:
            for label, result in experiments[experiment](bench):
                print(f"| {label} | {result} |", flush=True)
    sys.exit(bench.failed)


if __name__ == "__main__":
    main()
