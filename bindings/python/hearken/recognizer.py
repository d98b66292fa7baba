"""The recognizer, its streams, and speakers' profiles."""

from __future__ import annotations

import json
import os
import threading
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from . import _native
from .audio import Audio, Chunk, Encoding, audio_format, open_audio, samples_of
from .errors import AudioError
from .events import Event, Result, parse_events
from .grammars import Grammar, SourceLike, as_source
from .options import Options

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Recognizer:
    """A loaded model: the bundled one, or a file from `hearken train`. Threads may share it.

    `encoder` is a folder with the encoder of `scorer="large"`; so is `HEARKEN_ENCODER`. With
    neither, that scorer's first use downloads it to the user's cache.
    """

    def __init__(
        self,
        model: str | PathLike[str] | None = None,
        *,
        encoder: str | PathLike[str] | None = None,
    ) -> None:
        self._native = _native.Recognizer(model)
        self._encoder = encoder or os.environ.get("HEARKEN_ENCODER") or None
        self._has_encoder, self._loading = False, threading.Lock()

    def _load_encoder(self) -> None:
        with self._loading:
            if not self._has_encoder:
                self._native, self._has_encoder = self._native.with_encoder(self._encoder), True

    def compile(self, grammar: Grammar | SourceLike) -> Grammar:
        """Compiles a grammar once, for any number of streams."""
        if isinstance(grammar, Grammar):
            return grammar
        return Grammar(self._native.compile(as_source(grammar)._native))

    def transcribe(
        self,
        audio: Audio,
        grammar: Grammar | SourceLike,
        *,
        rate: float | None = None,
        channel: int | None = None,
        profile: Profile | None = None,
        **options: Unpack[Options],
    ) -> list[Result]:
        """A result for each utterance in a recording, rejected ones too.

        `audio` is a path, an open file or a file's bytes; or, with `rate`, an array or bare 16-bit
        samples. Channels are mixed, unless `channel` picks one, counted from 1.
        """
        file = open_audio(audio, rate, channel)
        options["partials"] = False
        stream = self.stream(grammar, rate=file.rate_hz, profile=profile, **options)
        return [event for event in stream._hear(file) if isinstance(event, Result)]

    def stream(
        self,
        grammar: Grammar | SourceLike,
        *,
        rate: float = 16_000,
        encoding: Encoding = "pcm16",
        channels: int = 1,
        profile: Profile | None = None,
        **options: Unpack[Options],
    ) -> Stream:
        """Opens a stream. `encoding` is that of the bytes to be pushed; arrays have their own."""
        declared = audio_format(encoding, rate, channels)
        settings = json.dumps(options, default=_plain_number)
        if options.get("scorer") == "large":
            self._load_encoder()
        native = self._native.stream(self.compile(grammar)._native, declared, settings)
        stream = Stream(self, native, channels)
        if profile is not None:
            stream.set_profile(profile)
        return stream

    def enroll(
        self, audio: Audio, text: str, *, rate: float | None = None, channel: int | None = None
    ) -> Profile:
        """Learns a speaker from a recording of `text`, of at most two minutes."""
        return Profile(self, self._native.enroll(open_audio(audio, rate, channel), text))

    def open_profile(self, stored: bytes | str | PathLike[str]) -> Profile:
        """Reads a profile from its bytes or its file, as `hearken profile export` writes it too."""
        data = Path(stored).read_bytes() if isinstance(stored, str | PathLike) else bytes(stored)
        return Profile(self, self._native.open_profile(data))


def _plain_number(value: object) -> object:
    if not hasattr(value, "item"):
        raise TypeError(f"an option must be a number, a string or a bool, not {value!r}")
    return value.item()


class Stream:
    """One speaker's audio as it arrives. Its results are the same however it is cut."""

    def __init__(self, recognizer: Recognizer, native: _native.Stream, channels: int) -> None:
        self._recognizer, self._native, self._channels = recognizer, native, channels

    def push(self, audio: Chunk) -> list[Event]:
        """Takes bytes or an array of any length, and returns what they brought about."""
        data, encoding, channels = samples_of(audio)
        if channels not in (None, self._channels):
            raise AudioError(f"the array has {channels} channels, and the stream {self._channels}")
        if encoding is None:
            return parse_events(self._native.push_bytes(data))
        return parse_events(self._native.push_array(data, encoding == "float32"))

    def press(self, key: str) -> list[Event]:
        """Takes a telephone key that came beside the audio."""
        return parse_events(self._native.press(key))

    def flush(self) -> list[Event]:
        """Ends any utterance now, without waiting for silence. The stream can take more audio."""
        return parse_events(self._native.flush())

    def finish(self) -> list[Event]:
        """Ends the stream, and returns its last events."""
        return parse_events(self._native.finish())

    def set_grammar(self, grammar: Grammar | SourceLike) -> None:
        """Changes the grammar, and keeps the noise and the speaker."""
        self._native.set_grammar(self._recognizer.compile(grammar)._native)

    def set_profile(self, profile: Profile) -> None:
        """Starts from what is known of a speaker, in place of what the stream has learnt."""
        self._native.set_profile(profile._native)

    @property
    def seconds(self) -> float:
        """How much audio the stream has taken."""
        return self._native.seconds()

    def _hear(self, file: _native.AudioFile) -> Iterator[Event]:
        while (events := self._native.push_file(file)) is not None:
            yield from parse_events(events)
        yield from self.finish()


class Profile:
    """What has been learnt of one speaker, with no audio. `a + b` knows what both do."""

    def __init__(self, recognizer: Recognizer, native: _native.Profile) -> None:
        self._recognizer, self._native = recognizer, native

    def __add__(self, other: Profile) -> Profile:
        if not isinstance(other, Profile):
            return NotImplemented
        return Profile(
            self._recognizer, self._recognizer._native.merge(self._native, other._native)
        )

    def __bytes__(self) -> bytes:
        return self._native.to_bytes()

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the file that `open_profile` and `hearken transcribe --profile` read."""
        Path(path).write_bytes(bytes(self))

    @property
    def utterances(self) -> int:
        """How many utterances were learnt from."""
        return self._native.utterances()

    @property
    def seconds(self) -> float:
        """How much speech they held."""
        return self._native.seconds()
