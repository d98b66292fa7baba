#!/usr/bin/env python3
"""Say sentences of the built-in grammars in Piper's voices, and print a list for `hearken train`.

Books hold few numbers, no spelling and no words said alone, which are most of what callers say.
"""

import argparse
import json
import random
import string
import subprocess
import wave
from collections import Counter
from pathlib import Path

from piper import PiperVoice, SynthesisConfig

# How many sentences of each built-in there are in a round, and how many spelt ones.
SHARES = {"digits:3-8": 12, "number": 6, "date": 7, "time": 4, "currency": 3, "boolean": 3}
SPELT = 65
# How many words are said alone in a round, and of how many of the books' commonest.
ALONE = 130
COMMONEST = 1200


def sentences(hearken: str, grammar: str, count: int, seed: int) -> list[str]:
    command = [hearken, "grammar", "check", "--json", f"--samples={count}", f"--seed={seed}"]
    output = subprocess.run([*command, grammar], stdout=subprocess.PIPE, check=True).stdout
    return json.loads(output)["samples"]


def with_pauses(words: list[str], coin: random.Random) -> str:
    share = coin.choice([0.0, 0.3, 1.0])
    return "".join(word + (", " if coin.random() < share else " ") for word in words).strip(", ")


def letter_names(voice: PiperVoice) -> dict[str, str]:
    """Each letter's phonemes. Piper would leave A and I unstressed in a sentence, and say zed."""
    written = {letter: letter.upper() for letter in string.ascii_lowercase} | {"z": "zee"}
    return {letter: "".join(voice.phonemize(text)[0]) for letter, text in written.items()}


def prompts(
    hearken: str, names: dict[str, str], rounds: int, coin: random.Random
) -> list[tuple[str, str]]:
    """Each sentence's words, and the way that Piper must be given them."""
    pairs = []
    for grammar, share in SHARES.items():
        for text in sentences(hearken, grammar, share * rounds, coin.randrange(10**6)):
            listed = grammar.startswith("digits")
            pairs.append((text, (with_pauses(text.split(), coin) if listed else text) + "."))
    for _ in range(SPELT * rounds):
        letters = coin.choices(string.ascii_lowercase, k=coin.randint(3, 8))
        said = with_pauses([names[letter] for letter in letters], coin)
        pairs.append((" ".join(letters), f"[[{said}.]]"))
    return pairs


def common_words(books: Path) -> list[str]:
    """The commonest words of a corpus in LibriSpeech's layout."""
    lines = (line for path in books.rglob("*.trans.txt") for line in path.read_text().splitlines())
    counts = Counter(word.lower() for line in lines for word in line.split()[1:] if len(word) > 2)
    return sorted(counts, key=lambda word: (-counts[word], word))[:COMMONEST]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the recordings go")
    parser.add_argument("voices", type=Path, nargs="+", help="Piper's .onnx files")
    parser.add_argument("--rounds", type=int, default=4, help="hundreds of sentences a voice")
    parser.add_argument("--books", type=Path, required=True, help="a LibriSpeech folder, for words")
    parser.add_argument("--hearken", default="hearken")
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    coin, words = random.Random(1), common_words(args.books)
    print("audio", "speaker", "text", sep="\t")
    for path in args.voices:
        voice = PiperVoice.load(path)
        pairs = prompts(args.hearken, letter_names(voice), args.rounds, coin)
        alone = coin.sample(words, min(ALONE * args.rounds, len(words)))
        pairs += [(word, word + coin.choice(".!?")) for word in alone]
        for index, (text, said) in enumerate(pairs):
            manner = SynthesisConfig(
                length_scale=coin.uniform(0.9, 1.5), noise_scale=coin.uniform(0.5, 0.85)
            )
            audio = args.folder.resolve() / f"{path.stem}-{index}.wav"
            with wave.open(str(audio), "wb") as recording:
                voice.synthesize_wav(said, recording, manner)
            print(audio, path.stem, text, sep="\t")


if __name__ == "__main__":
    main()
