#!/usr/bin/env python3
"""Print the commonest words of some corpora, for recognizer/src/rival/common.txt."""

import argparse
import csv
import re
import textwrap
from collections import Counter
from collections.abc import Iterator
from pathlib import Path


def sentences(corpus: Path) -> Iterator[str]:
    """The texts of a list, or of a folder in LibriSpeech's layout."""
    if corpus.is_dir():
        for path in corpus.rglob("*.trans.txt"):
            yield from (line.split(None, 1)[1] for line in path.read_text().splitlines())
    else:
        with corpus.open(encoding="utf-8", newline="") as rows:
            table = csv.DictReader(rows, delimiter="\t", quoting=csv.QUOTE_NONE)
            yield from (row["text"] for row in table)


def commonest(corpora: list[Path], count: int) -> list[str]:
    """A sentence that many speakers read counts once."""
    texts = {text.lower() for corpus in corpora for text in sentences(corpus)}
    counts = Counter(word for text in texts for word in re.findall(r"[a-z]+(?:'[a-z]+)?", text))
    words = (word for word in counts if len(word) > 1 or word in "ai")
    return sorted(words, key=lambda word: (-counts[word], word))[:count]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, nargs="+")
    parser.add_argument("--count", type=int, default=4000)
    args = parser.parse_args()
    print(textwrap.fill(" ".join(commonest(args.corpora, args.count)), 100))


if __name__ == "__main__":
    main()
