#!/usr/bin/env python3
"""Measure Hearken on the suite, and print the tables of docs/results.md and docs/noise.md.

`speed` sets Hearken beside PocketSphinx in one run, and wants a quiet machine. `guard` fails when
the errors on a sample are clearly above those in recorded.json.
"""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
RECORDED = ROOT / "benches" / "recorded.json"
SCORERS = ["large", "hybrid", "gmm"]
SNRS = ["clean", "20 dB", "15 dB", "10 dB", "5 dB", "0 dB", "noisy"]
PAPERS = ["ss", "novo", "jacobian-paper", "ss-novo", "ss-jacobian-paper"]
METHODS = ["none", *PAPERS, "jacobian", "linearised", "auto"]
WINDOWS_MS = [100, 200, 500, 1000, 2000]
# Each task's thinning, and PocketSphinx's options for it.
PEER = {
    "digits": (13, "--wip 1e-2"),
    "orders": (13, "--beam 1e-80"),
    "census": (29, "--wip 1e-2 --beam 1e-60"),
}
# A sample's errors may be this share, and then this many points, above the recorded ones.
GUARD_SHARE, GUARD_POINTS = 0.15, 2.0


def print_table(title: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    print(title, "", *("| " + " | ".join(map(str, line)) + " |" for line in lines), "", sep="\n")
    sys.stdout.flush()


def output_of(command: Sequence[object]) -> str:
    return subprocess.run(
        [*map(str, command)], stdout=subprocess.PIPE, text=True, check=True
    ).stdout


@dataclass
class Bench:
    shared: Path
    hearken: Path
    flags: list[str]
    jobs: int
    field: Path | None

    def suite(self, task: str, command: Sequence[object], every: int = 1) -> Any:
        script = self.shared / "bench" / "suite.py"
        output = output_of([sys.executable, script, task, "--every", every, "--", *command])
        return json.loads(output.splitlines()[-1])

    def transcribe(self, flags: str = "", jobs: int = 1) -> list[object]:
        return [self.hearken, "transcribe", "--json", "--jobs", jobs, *self.flags, *flags.split()]

    def errors(self, task: str, flags: str = "", every: int = 1) -> dict[str, float]:
        return self.suite(task, self.transcribe(flags, self.jobs), every)["errors"]

    def pair(self, task: str, flags: str = "") -> str:
        errors = self.errors(task, flags)
        return " / ".join(str(errors[key]) for key in ("clean", "noisy") if key in errors)

    def script(self, name: str, arguments: Sequence[object], flags: str) -> Any:
        command = [sys.executable, self.shared / "bench" / name, *arguments, "--"]
        return json.loads(
            output_of([*command, *self.transcribe(flags, self.jobs)]).splitlines()[-1]
        )

    def evaluate(self, grammar: str, arguments: Sequence[object]) -> Any:
        data = self.shared / "data"
        grammar_file = data / "grammars" / f"{grammar}.gram"
        command = [self.hearken, "eval", "--json", "--same", "oh=zero", "--grammar", grammar_file]
        noises = ["--noises", data / "dev" / "noise", "--noises-per-recording", 1]
        return json.loads(output_of([*command, *noises, *self.flags, *arguments]))["systems"]


def accuracy(bench: Bench) -> None:
    tasks = ["digits", "telephone", "changing", "orders", "census"]
    rows = [
        [f"`{task}`", *(bench.pair(task, f"--scorer {it}") for it in SCORERS)] for task in tasks
    ]
    print_table("Errors", ["Task", *SCORERS], rows)


def field(bench: Bench) -> None:
    if not bench.field:
        sys.exit("name the folder that field.py built, with --field")
    runs = [bench.script("field.py", ["score", bench.field], f"--scorer {it}") for it in SCORERS]
    rows = [[f"`{name}`", *(run[name] for run in runs)] for name in runs[0]]
    print_table("Field", ["Set", *SCORERS], rows)


def strays(bench: Bench) -> None:
    runs = [bench.script("strays.py", [], f"--scorer {scorer}") for scorer in SCORERS]
    rows = [
        [name, *("{right} / {wrong}".format(**run["rows"][name]) for run in runs)]
        for name in runs[0]["rows"]
    ]
    rows += [[name, *(run[name] for run in runs)] for name in ("strays_wrong", "kept_right")]
    print_table("Strays, right / wrong", ["", *SCORERS], rows)


def rejection(bench: Bench) -> None:
    kinds = ["commands", "other-words", "sentences", "noise-only"]
    runs = {scorer: bench.errors("rejection", f"--scorer {scorer}") for scorer in SCORERS}
    header = ["Commands missed or wrong", "Other words accepted", "Sentences", "Noise"]
    rows = [[f"`{name}`", *(errors[kind] for kind in kinds)] for name, errors in runs.items()]
    print_table("Rejection", ["Scorer", *header], rows)


def by_snr(bench: Bench, title: str, sets: dict[str, str]) -> None:
    runs = {name: bench.errors("digits", flags) for name, flags in sets.items()}
    rows = [[name, *(errors[snr] for snr in SNRS)] for name, errors in runs.items()]
    print_table(title, ["", *SNRS], rows)


def methods(bench: Bench) -> None:
    sets = {f"`{method}`": f"--noise {method}" for method in METHODS}
    for snr in (0, 20):
        flags = f"--noise jacobian-paper --reference-snr {snr}"
        sets[f"`jacobian-paper`, one reference at {snr} dB"] = flags
    plain = " --scorer gmm --rejection-threshold 0"
    by_snr(bench, "Methods", {name: flags + plain for name, flags in sets.items()})


def windows(bench: Bench) -> None:
    def row(method: str) -> list[object]:
        sets = [f"--compare=--noise {method} --noise-window {ms}" for ms in WINDOWS_MS]
        common = ["--scorer", "gmm", "--rejection-threshold", 0, "--snr", "15,10,5", "--lead", 2200]
        digits = bench.shared / "data" / "dev" / "digits.tsv"
        systems = bench.evaluate("digits", [*common, *sets, "--jobs", 1, digits])
        return [f"`{method}`", *(f"{it['noisy']['word_error_percent']:.1f}" for it in systems)]

    with ThreadPoolExecutor(bench.jobs) as pool:
        rows = list(pool.map(row, ["jacobian-paper", "novo", "ss-jacobian-paper", "ss-novo"]))
    print_table("Windows", ["", *(f"{ms:,} ms" for ms in WINDOWS_MS)], rows)


def plots(bench: Bench) -> None:
    dev, docs = bench.shared / "data" / "dev", ROOT / "docs"
    plot = ["--calibration-plot", docs / "calibration.svg"]
    [system] = bench.evaluate("digits", ["--snr", "20,10,5,0", *plot, dev / "digits.tsv"])
    kinds = ["word", "utterance"]
    gaps = [f"{100 * system[f'{kind}_calibration']['expected_error']:.1f}" for kind in kinds]
    print_table("Calibration", ["", "Words", "Utterances"], [["Mean gap, in points", *gaps]])
    with tempfile.NamedTemporaryFile("w", suffix=".tsv") as listing:
        listing.write("audio\ttext\n")
        for name in ("commands", "other-words", "sentences"):
            with open(dev / f"{name}.tsv", newline="") as table:
                for row in csv.DictReader(table, delimiter="\t"):
                    text = row["truth"] if name == "commands" else ""
                    listing.write(f"{(dev / row['audio']).resolve()}\t{text}\n")
        listing.flush()
        sets = [f"--compare=--scorer {scorer}" for scorer in SCORERS]
        plot = ["--rejection-plot", docs / "rejection.svg"]
        bench.evaluate("commands", ["--snr", 10, *sets, *plot, listing.name])


def speed(bench: Bench) -> None:
    rows = []
    for task, (every, options) in PEER.items():
        peer = [sys.executable, bench.shared / "bench" / "pocketsphinx_peer.py", *options.split()]
        commands = [peer, *(bench.transcribe(f"--scorer {scorer}") for scorer in SCORERS)]
        theirs, *ours = (bench.suite(task, command, every)["audio_per_cpu"] for command in commands)
        rows.append([f"`{task}`", theirs, *(f"{it:.0f} ({it / theirs:.1f} ×)" for it in ours)])
    print_table("Speed", ["Task", "PocketSphinx", *SCORERS], rows)


def sample(bench: Bench) -> dict[str, float]:
    return {task: bench.errors(task, every=13)["noisy"] for task in ("digits", "orders")}


def record(bench: Bench) -> None:
    RECORDED.write_text(json.dumps(sample(bench)) + "\n")


def guard(bench: Bench) -> None:
    recorded, now = json.loads(RECORDED.read_text()), sample(bench)
    print(f"errors in noise: {now}; recorded: {recorded}")
    for task, errors in now.items():
        if errors > recorded[task] * (1 + GUARD_SHARE) + GUARD_POINTS:
            sys.exit(f"the errors on {task} have risen")


def main() -> None:
    steps: list[Callable[[Bench], None]]
    steps = [accuracy, field, strays, rejection, methods, windows, plots, speed, record, guard]
    by_name = {step.__name__: step for step in steps}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("steps", nargs="+", choices=by_name)
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared", help="bench/, data/")
    parser.add_argument("--hearken", type=Path, default=ROOT / "target" / "release" / "hearken")
    parser.add_argument("--model", help="a model to measure instead of the bundled one")
    parser.add_argument("--field", type=Path, help="the folder that field.py built")
    parser.add_argument("--jobs", type=int, default=2, help="for all steps but speed")
    args = parser.parse_args()
    flags = ["--model", args.model] if args.model else []
    for step in args.steps:
        by_name[step](Bench(args.shared, args.hearken, flags, args.jobs, args.field))


if __name__ == "__main__":
    main()
