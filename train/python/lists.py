#!/usr/bin/env python3
"""Print a list for `hearken train` of a corpus that is not in LibriSpeech's layout."""

import argparse
import csv
import random
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

# Audio, speaker, text and sex.
Row = tuple[Path, str, str, str]

DIGITS = "zero one two three four five six seven eight nine".split()
MOST_OF_A_COMMAND = 1200
SHORTEST_BYTES = 8000
CHILDREN_BELOW = 12
# A few of Common Voice's speakers have recorded for hours.
MOST_OF_A_SPEAKER = 100


def commands(root: Path, excluded: set[str]) -> Iterator[Row]:
    """Speech Commands: WORD/SPEAKER_nohash_N.wav, anywhere below the folder."""
    taken: dict[str, set[str]] = defaultdict(set)
    for path in sorted(root.rglob("*_nohash_*.wav")):
        word, speaker = path.parent.name, path.name.split("_")[0]
        wanted = speaker not in excluded and path.stat().st_size >= SHORTEST_BYTES
        if wanted and path.name not in taken[word] and len(taken[word]) < MOST_OF_A_COMMAND:
            taken[word].add(path.name)
            yield path, f"sc-{speaker}", word, ""


def fsdd(root: Path) -> Iterator[Row]:
    """The Free Spoken Digit Dataset: DIGIT_SPEAKER_N.wav. All its speakers are male."""
    for path in sorted(root.rglob("[0-9]_*_*.wav")):
        digit, speaker, _ = path.name.split("_")
        yield path, f"fsdd-{speaker}", DIGITS[int(digit)], "m"


def speechocean(root: Path) -> Iterator[Row]:
    """speechocean762, in Kaldi's layout, with half of the young children's recordings."""
    coin = random.Random(1)
    for part in ("train", "test"):
        audio, texts, speakers, sexes, ages = (
            dict(line.split(None, 1) for line in (root / part / name).read_text().splitlines())
            for name in ("wav.scp", "text", "utt2spk", "spk2gender", "spk2age")
        )
        for name, path in audio.items():
            speaker = speakers[name]
            if int(ages[speaker]) >= CHILDREN_BELOW or coin.random() < 0.5:
                yield root / path, f"so-{speaker}", texts[name].lower(), sexes[speaker]


def table(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as rows:
        if path.suffix == ".csv":
            return list(csv.DictReader(rows))
        return list(csv.DictReader(rows, delimiter="\t", quoting=csv.QUOTE_NONE))


def common_voice(root: Path) -> Iterator[Row]:
    """The validated clips of each release of Common Voice below the folder."""
    for path in sorted(root.rglob("cv-valid-*.csv")):
        # The first release names no speakers.
        for row in table(path):
            yield path.parent / row["filename"], f"cv-{row['filename']}", row["text"], row["gender"]
    taken: Counter[str] = Counter()
    for path in sorted(root.rglob("validated.tsv")):
        for row in table(path):
            audio, speaker = path.parent / "clips" / row["path"], f"cv-{row['client_id'][:16]}"
            if audio.exists() and taken[speaker] < MOST_OF_A_SPEAKER:
                taken[speaker] += 1
                yield audio, speaker, row["sentence"].replace('"', ""), row["gender"].split("_")[0]


def unvalidated(root: Path) -> Iterator[Row]:
    """Common Voice's clips that nobody has confirmed or refused. They get no text."""
    judged = {
        row["path"]
        for name in ("validated.tsv", "invalidated.tsv")
        for path in root.rglob(name)
        for row in table(path)
    }
    for audio in sorted(root.rglob("clips/*.mp3")):
        if audio.name not in judged:
            yield audio, "", "", ""


def grid(root: Path) -> Iterator[Row]:
    """GRID: SPEAKER/NAME.wav, and alignments/SPEAKER/NAME.align with a word on each line."""
    for path in sorted(root.glob("alignments/*/*.align")):
        words = [line.split()[2] for line in path.read_text().splitlines() if line.strip()]
        audio = root / path.parent.name / f"{path.stem}.wav"
        if audio.exists():
            said = " ".join(word for word in words if word not in ("sil", "sp"))
            yield audio, f"grid-{path.parent.name}", said, ""


def main() -> None:
    readers = {
        "fsdd": fsdd,
        "speechocean": speechocean,
        "common-voice": common_voice,
        "unvalidated": unvalidated,
        "grid": grid,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", choices=["commands", *readers])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--exclude", type=Path, help="Speech Commands speakers, one a line")
    args = parser.parse_args()
    root = args.folder.resolve()
    excluded = set(args.exclude.read_text().split()) if args.exclude else set()
    print("audio", "speaker", "text", "sex", sep="\t")
    for row in readers[args.corpus](root) if args.corpus in readers else commands(root, excluded):
        print(*row, sep="\t")


if __name__ == "__main__":
    main()
