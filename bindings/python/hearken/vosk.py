"""Vosk's Python interface, for scripts that give it a list of phrases.

Write `from hearken.vosk import Model, KaldiRecognizer` in place of `from vosk import ...`.
"""

from __future__ import annotations

import json
import math
import os
import re
from typing import Any

from .audio import Chunk
from .errors import GrammarError, ModelError
from .events import Event, Partial
from .events import Result as Utterance
from .grammars import Grammar, Source
from .recognizer import Recognizer, Stream

_MOST_RUNNERS_UP = 30
_NEEDS_PHRASES = (
    "Hearken does not take dictation: give KaldiRecognizer or SetGrammar a JSON list of phrases, "
    """such as '["lights on", "lights off", "[unk]"]'"""
)


def SetLogLevel(level: int) -> None:
    """Hearken logs nothing, at any level."""


class Model:
    """Hearken's US English model, in place of whichever English one of Vosk's is named.

    A `model_path` that is a file, and not Vosk's folder, is loaded as one of Hearken's models.
    """

    def __init__(
        self,
        model_path: str | os.PathLike[str] | None = None,
        model_name: str | None = None,
        lang: str | None = None,
    ) -> None:
        named = re.search(r"vosk-model-(?:small-)?([a-z]+)", f"{model_name} {model_path}")
        language = lang or (named[1] if named else "en")
        if not language.lower().startswith("en"):
            raise ModelError(f"Hearken recognizes English, not {language!r}")
        is_ours = model_path is not None and os.path.isfile(model_path)
        self.recognizer = Recognizer(model_path if is_ours else None)

    def vosk_model_find_word(self, word: str) -> int:
        """1 if the dictionary has the word; -1 if its pronunciation would be guessed."""
        return 1 if self.recognizer._native.knows(word.lower()) else -1


class KaldiRecognizer:
    """A stream of 16-bit mono audio, whose results are JSON texts in Vosk's shapes."""

    def __init__(self, model: Model, sample_rate: float, grammar: str | None = None) -> None:
        self._recognizer, self._rate = model.recognizer, sample_rate
        self._grammar: Grammar | None = None
        self._stream: Stream | None = None
        self._origin = 0.0
        self._words, self._most_alternatives = False, 0
        self._partial = ""
        self._results: list[tuple[Utterance, float]] = []
        if grammar is not None:
            self.SetGrammar(grammar)

    def SetGrammar(self, grammar: str) -> None:
        """Takes a JSON list of phrases, whose words may then come in any order."""
        try:
            phrases = json.loads(grammar)
        except json.JSONDecodeError as error:
            raise GrammarError(f"the grammar is not a JSON list of phrases: {error}") from None
        if not (isinstance(phrases, list) and phrases and all(isinstance(p, str) for p in phrases)):
            raise GrammarError(_NEEDS_PHRASES)
        self._grammar = self._recognizer.compile(Source.phrases(phrases, any_order=True))
        if self._stream is not None:
            self._stream.set_grammar(self._grammar)

    def SetWords(self, enable_words: bool) -> None:
        """Whether results list their words, with times and confidences."""
        self._words = bool(enable_words)

    def SetPartialWords(self, enable_partial_words: bool) -> None:
        """Partial results have only their text, either way."""

    def SetMaxAlternatives(self, max_alternatives: int) -> None:
        """Above 0, a result is a list of `alternatives`. Any utterance ends here."""
        if self._stream is not None and max_alternatives != self._most_alternatives:
            origin = self._origin + self._stream.seconds
            self._note(self._stream.finish())
            self._stream, self._origin = None, origin
        self._most_alternatives = max_alternatives

    def AcceptWaveform(self, data: Chunk) -> int:
        """1 if an utterance ended, so that `Result` has it; otherwise 0."""
        if self._grammar is None:
            raise GrammarError(_NEEDS_PHRASES)
        if self._stream is None:
            runners_up = min(max(self._most_alternatives - 1, 0), _MOST_RUNNERS_UP)
            self._stream = self._recognizer.stream(
                self._grammar, rate=self._rate, alternatives=runners_up
            )
        unread = len(self._results)
        self._note(self._stream.push(data))
        return int(len(self._results) > unread)

    def PartialResult(self) -> str:
        """The best words so far."""
        return _dump({"partial": self._partial})

    def Result(self) -> str:
        """The utterances that ended since the last result; if none has, the one being spoken."""
        return self._take() if self._results else self.FinalResult()

    def FinalResult(self) -> str:
        """Ends any utterance now, and returns all that is unread."""
        if self._stream is not None:
            self._note(self._stream.flush())
        return self._take()

    def Reset(self) -> None:
        """Drops what has been heard and not read."""
        self.FinalResult()

    def _note(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Partial):
                self._partial = event.text
            elif isinstance(event, Utterance):
                self._partial = ""
                self._results.append((event, self._origin))

    def _take(self) -> str:
        heard = [(result, origin) for result, origin in self._results if result.text]
        self._results = []
        reply: dict[str, Any] = {}
        if self._words and heard:
            reply["result"] = [
                {
                    "conf": round(word.confidence, 6),
                    "end": round(origin + word.end, 6),
                    "start": round(origin + word.start, 6),
                    "word": word.word,
                }
                for result, origin in heard
                for word in result.words
            ]
        reply["text"] = " ".join(result.text for result, _ in heard)
        if self._most_alternatives <= 0:
            return _dump(reply)
        best = {"confidence": math.prod((result.confidence for result, _ in heard), start=1.0)}
        others = heard[0][0].alternatives if len(heard) == 1 else ()
        rest = [{"confidence": other.confidence, "text": other.text} for other in others]
        return _dump({"alternatives": [best | reply, *rest]})


def _dump(reply: dict[str, Any]) -> str:
    # Vosk's own layout: scripts take `Result()[14:-3]` for the text.
    return json.dumps(reply, indent=2, separators=(",", " : "), ensure_ascii=False)
