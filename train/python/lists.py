#!/usr/bin/env python3
"""Print a list for `hearken train` of a corpus that is not in LibriSpeech's layout."""

import argparse
import random
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

# Audio, speaker, text and sex.
Row = tuple[Path, str, str, str]

DIGITS = "zero one two three four five six seven eight nine".split()
MOST_OF_A_COMMAND = 1200
SHORTEST_BYTES = 8000
CHILDREN_BELOW = 12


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", choices=["commands", "fsdd", "speechocean"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--exclude", type=Path, help="Speech Commands speakers, one a line")
    args = parser.parse_args()
    root = args.folder.resolve()
    excluded = set(args.exclude.read_text().split()) if args.exclude else set()
    readers = {"commands": commands(root, excluded), "fsdd": fsdd(root)}
    print("audio", "speaker", "text", "sex", sep="\t")
    for row in readers.get(args.corpus, speechocean(root)):
        print(*row, sep="\t")


if __name__ == "__main__":
    main()
