#!/usr/bin/env python3
"""Learn a caller from one line of the field set `calls`, and count wrong words in their other line.

enrolled.py FIELD_FOLDER HEARKEN
"""

import csv
import json
import subprocess
import sys
import tempfile
import wave
from collections import Counter, defaultdict
from pathlib import Path

PAUSE_SECONDS = 2


def errors(truth: str, text: str) -> int:
    """The edit distance in words. "Oh" and "zero" are the same digit."""
    said, heard = (it.replace("oh", "zero").split() for it in (truth, text))
    row = list(range(len(heard) + 1))
    for i, word in enumerate(said, 1):
        above, row = row, [i]
        for j, other in enumerate(heard):
            row.append(min(above[j] + (word != other), above[j + 1] + 1, row[j] + 1))
    return row[-1]


def join(first: Path, second: Path, both: Path) -> float:
    """Write one call with both lines, and return a time in the pause between them."""
    with (
        wave.open(str(first), "rb") as a,
        wave.open(str(second), "rb") as b,
        wave.open(str(both), "wb") as out,
    ):
        out.setparams(a.getparams())
        pause = bytes(PAUSE_SECONDS * a.getframerate() * a.getsampwidth())
        out.writeframes(a.readframes(a.getnframes()) + pause + b.readframes(b.getnframes()))
        return a.getnframes() / a.getframerate() + PAUSE_SECONDS / 2


def measure(field: Path, hearken: str, work: Path) -> Counter[str]:
    def run(*arguments: object) -> bytes:
        return subprocess.check_output([hearken, *map(str, arguments)])

    def hear(audio: Path, *flags: object, after: float = 0) -> str:
        options = ["--json", "--rejection-threshold", 0, "--grammar", field / "calls.gram"]
        finals = map(json.loads, run("transcribe", *options, *flags, audio).splitlines())
        return " ".join(it["text"] for it in finals if it.get("start", 0) >= after)

    def enroll(line: dict[str, str]) -> Path:
        name, store = Path(line["audio"]).stem, ["--store", work / "store"]
        run("enroll", *store, "--speaker", name, "--text", line["text"], field / line["audio"])
        run("profile", "export", *store, name, work / name)
        return work / name

    lines = defaultdict(list)
    with open(field / "calls.tsv", newline="") as table:
        for row in csv.DictReader(table, delimiter="\t"):
            lines[row["speaker"]].append(row)
    pairs = [own[::way] for _, own in sorted(lines.items()) if len(own) == 2 for way in (1, -1)]
    profiles = [enroll(learnt) for learnt, _ in pairs]
    counts: Counter[str] = Counter()
    for index, (learnt, tested) in enumerate(pairs):
        audio, stranger = field / tested["audio"], profiles[(index + 2) % len(pairs)]
        pause = join(field / learnt["audio"], audio, work / "call.wav")
        texts = {
            "Nothing": hear(audio, "--adapt", "none"),
            "The other line, enrolled with its text": hear(audio, "--profile", profiles[index]),
            "Another caller's line, enrolled": hear(audio, "--profile", stranger),
            "Nothing, after the other line": hear(work / "call.wav", "--adapt=none", after=pause),
            "The other line just before, with no text": hear(work / "call.wav", after=pause),
        }
        counts.update({name: errors(tested["text"], text) for name, text in texts.items()})
        counts["words"] += len(tested["text"].split())
    return counts


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as work:
        counts = measure(Path(sys.argv[1]), sys.argv[2], Path(work))
    print(f"| Learnt from | Wrong words, of {counts.pop('words')} |\n|---|---|")
    for name, count in counts.items():
        print(f"| {name} | {count} |")


if __name__ == "__main__":
    main()
