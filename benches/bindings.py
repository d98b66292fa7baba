"""Compares the installed Python package with `hearken transcribe`: its results, speed and threads.

python benches/bindings.py target/release/hearken GRAMMAR FILE...

Speed is by the clock, so run it on an idle machine. Each figure is from the best of three rounds.
"""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import hearken

Transcripts = list[list[tuple[str, float]]]


def by_program(program: str, grammar: str, files: list[str]) -> Transcripts:
    printed = subprocess.check_output([program, "transcribe", "--json", "-g", grammar, *files])
    finals: dict[str, list[tuple[str, float]]] = {file: [] for file in files}
    for line in map(json.loads, printed.splitlines()):
        if line["event"] == "final":
            finals[line["file"]].append((line["text"], line["confidence"]))
    return [finals[file] for file in files]


def by_package(grammar: str, files: list[str], threads: int) -> Transcripts:
    recognizer = hearken.Recognizer()
    compiled = recognizer.compile(grammar)
    with ThreadPoolExecutor(threads) as pool:
        results = pool.map(lambda file: recognizer.transcribe(file, compiled), files)
        return [[(result.text, result.confidence) for result in file] for file in results]


def cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def timed(work: Callable[[], Transcripts]) -> tuple[float, float, Transcripts]:
    clock, cpu = time.perf_counter(), cpu_seconds()
    transcripts = work()
    return time.perf_counter() - clock, cpu_seconds() - cpu, transcripts


def main() -> None:
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    program, grammar, *files = sys.argv[1:]
    ways: list[Callable[[], Transcripts]] = [
        lambda: by_program(program, grammar, files),
        lambda: by_package(grammar, files, 1),
        lambda: by_package(grammar, files, 2),
    ]
    rounds = [[timed(way) for way in ways] for _ in range(3)]
    command, one, two = (min(runs) for runs in zip(*rounds, strict=True))
    same = sum(a == b == c for a, b, c in zip(command[2], one[2], two[2], strict=True))
    print(f"same texts and confidences: {same} of {len(files)} files")
    print(f"speed against the command: {command[0] / one[0]:.2f} by the clock,", end=" ")
    print(f"{command[1] / one[1]:.2f} by CPU time")
    print(f"two threads against one: {one[0] / two[0]:.2f}")
    sys.exit(same != len(files))


if __name__ == "__main__":
    main()
