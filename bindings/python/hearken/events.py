"""Results and a stream's other events. Every time is in seconds from the stream's start."""

import json
from dataclasses import dataclass
from typing import Any, Literal, TypeVar, cast


@dataclass(frozen=True, slots=True)
class Word:
    """One word as the grammar writes it, and the probability that it is right."""

    word: str
    start: float
    end: float
    confidence: float


@dataclass(frozen=True, slots=True)
class Slot:
    """A tag's or a built-in's name, its value, and the words that it covers."""

    name: str
    value: str
    text: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Meaning:
    """A sentence of a grammar, and what it means there."""

    text: str
    slots: tuple[Slot, ...]
    interpretation: Any
    """SRGS's root value, a built-in's value, a dict of the slots, or else the text."""
    intent: str | None = None
    grammar: str | None = None
    """The member of a union that has the sentence."""
    error: str | None = None
    """Why a tag's script failed on this sentence, which then has no slots."""

    def slot(self, name: str) -> str | None:
        """The value of the first slot with this name."""
        return next((slot.value for slot in self.slots if slot.name == name), None)


@dataclass(frozen=True, slots=True, kw_only=True)
class Alternative(Meaning):
    """Another sentence that the audio may have been."""

    confidence: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Result(Meaning):
    """An utterance ended. One that is rejected has no text, words or slots."""

    words: tuple[Word, ...]
    confidence: float
    """The probability that the text is right."""
    in_grammar: float
    """The probability that what was said is some sentence of the grammar."""
    rejected: bool
    reason: Literal["too_many", "too_few", "not_in_grammar", "negation", "noise"] | None = None
    """Why it was rejected, so that the application can ask the right question next."""
    second_opinion: Literal["not_needed", "used", "skipped"] | None = None
    """With `scorer="large"`, whether the encoder had a say."""
    alternatives: tuple[Alternative, ...]
    start: float
    end: float
    endpoint: float
    """How much audio had been heard when the utterance was declared over."""
    keys: str | None = None
    """The telephone keys, if this was keyed and not spoken."""


@dataclass(frozen=True, slots=True)
class SpeechStarted:
    """Someone began to speak: the moment to stop a prompt."""

    time: float


@dataclass(frozen=True, slots=True)
class Partial:
    """The best words so far. They may change."""

    text: str
    time: float


@dataclass(frozen=True, slots=True)
class Key:
    """A telephone key was pressed."""

    key: str
    time: float


@dataclass(frozen=True, slots=True)
class NoInput:
    """Nobody spoke or pressed a key within `no_input_timeout_ms`."""

    time: float


@dataclass(frozen=True, slots=True)
class TooLong:
    """An utterance reached `max_utterance_ms`. Its result follows."""

    time: float


@dataclass(frozen=True, slots=True)
class NoiseAdapted:
    """The model was moved to the noise before this utterance."""

    level_db: float
    snr_db: float
    micros: int


@dataclass(frozen=True, slots=True)
class SpeakerAdapted:
    """The model was moved to the speaker, for the utterances that begin from now on."""

    method: str
    utterances: int
    seconds: float
    micros: int


@dataclass(frozen=True, slots=True)
class NetworkAdapted:
    """The network took steps toward the speaker, whom it fitted so well before and after."""

    seconds: float
    fit_before: float
    fit_after: float
    micros: int


Event = (
    Result
    | SpeechStarted
    | Partial
    | Key
    | NoInput
    | TooLong
    | NoiseAdapted
    | SpeakerAdapted
    | NetworkAdapted
)

_T = TypeVar("_T")
_EVENTS: dict[str, type[Event]] = {
    "final": Result,
    "speech_started": SpeechStarted,
    "partial": Partial,
    "key": Key,
    "no_input": NoInput,
    "too_long": TooLong,
    "noise_adapted": NoiseAdapted,
    "speaker_adapted": SpeakerAdapted,
    "network_adapted": NetworkAdapted,
}
_ITEMS: dict[str, type] = {"words": Word, "slots": Slot, "alternatives": Alternative}


def _build(kind: type[_T], fields: dict[str, Any]) -> _T:
    for name in _ITEMS.keys() & fields.keys():
        fields[name] = tuple(_build(_ITEMS[name], item) for item in fields[name])
    known = cast(Any, kind).__dataclass_fields__
    return kind(**{name: value for name, value in fields.items() if name in known})


def parse_meaning(text: str) -> Meaning:
    return _build(Meaning, json.loads(text))


def parse_events(text: str) -> list[Event]:
    known = (fields for fields in json.loads(text) if fields["event"] in _EVENTS)
    return [_build(_EVENTS[fields["event"]], fields) for fields in known]
