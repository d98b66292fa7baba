"""Grammars, before and after compiling."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import TypeAlias

from . import _native
from .events import Meaning, parse_meaning


class Source:
    """A grammar that is yet to be compiled."""

    def __init__(self, native: _native.Source) -> None:
        self._native = native

    @classmethod
    def text(cls, text: str) -> Source:
        """A grammar's own text, in any format, or `builtin:NAME`. No file is read for it."""
        return cls(_native.Source.text(text))

    @classmethod
    def file(cls, path: str | PathLike[str]) -> Source:
        """A file in any format, with what it imports from its folder."""
        return cls(_native.Source.file(path))

    @classmethod
    def phrases(cls, phrases: Iterable[str], *, any_order: bool = False) -> Source:
        """Exactly these phrases or, with `any_order`, their words in any order, as in Vosk."""
        listed = [phrases] if isinstance(phrases, str) else list(phrases)
        return cls(_native.Source.phrases(listed, any_order))

    @classmethod
    def union(cls, members: Mapping[str, SourceLike]) -> Source:
        """Several grammars at once. A result's `grammar` names the first that has its sentence."""
        named = [(name, as_source(member)._native) for name, member in members.items()]
        return cls(_native.Source.union(named))

    def with_lexicon(self, lexicon: Mapping[str, str] | str | PathLike[str]) -> Source:
        """Adds pronunciations: words with their ARPAbet phones, or the path of a lexicon."""
        if isinstance(lexicon, Mapping):
            lines = (f"{word} {phones}" for word, phones in lexicon.items())
            return Source(self._native.with_lexicon("\n".join(lines)))
        return Source(self._native.with_lexicon_file(lexicon))


SourceLike: TypeAlias = Source | str | PathLike[str] | Iterable[str] | Mapping[str, "SourceLike"]
"""A source; a path, a built-in or lines of grammar; a list of phrases; or a dict for a union."""


def as_source(grammar: SourceLike) -> Source:
    if isinstance(grammar, Source):
        return grammar
    if isinstance(grammar, str):
        if "\n" in grammar:
            return Source.text(grammar)
        return Source(_native.Source.argument(grammar))
    if isinstance(grammar, PathLike):
        return Source.file(grammar)
    if isinstance(grammar, Mapping):
        return Source.union(grammar)
    return Source.phrases(grammar)


class Grammar:
    """A grammar that `Recognizer.compile` made, for any number of its streams and threads."""

    def __init__(self, native: _native.Grammar) -> None:
        self._native = native

    @property
    def warnings(self) -> list[str]:
        """What compiled, but perhaps not as its author meant."""
        return self._native.warnings()

    def match(self, text: str) -> Meaning | None:
        """What a typed text means, or None if it is not in the grammar."""
        found = self._native.match_text(text)
        return None if found is None else parse_meaning(found)

    def samples(self, count: int = 5, seed: int = 0) -> list[str]:
        """Up to `count` different sentences."""
        return self._native.samples(count, seed)
