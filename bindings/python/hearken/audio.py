"""Audio from paths, open files, bytes and arrays. NumPy is never imported."""

from __future__ import annotations

from array import array
from os import PathLike
from typing import Any, BinaryIO, Literal, NamedTuple, Protocol, TypeAlias

from . import _native
from .errors import AudioError

Encoding: TypeAlias = Literal["pcm16", "float32", "mulaw", "alaw", "gsm", "g722"]


class Array(Protocol):
    """A NumPy array, or a tensor, of 16-bit integers or of floats with full scale at ±1."""

    def __array__(self) -> Any: ...


Chunk: TypeAlias = "bytes | bytearray | memoryview | array[Any] | Array"
Audio: TypeAlias = "str | PathLike[str] | BinaryIO | Chunk"


class Samples(NamedTuple):
    data: bytes
    encoding: Encoding | None
    """None for bytes, whose encoding is the declared one."""
    channels: int | None
    """None unless the array has a column for each."""


def samples_of(chunk: Any) -> Samples:
    if hasattr(chunk, "__array__"):
        chunk = chunk.__array__()
        narrowed = "=f4" if chunk.dtype.kind == "f" else chunk.dtype.newbyteorder("=")
        chunk = chunk.astype(narrowed, copy=False)
    try:
        view = memoryview(chunk)
    except TypeError:
        raise TypeError(f"audio must be bytes or an array, not {type(chunk).__name__}") from None
    shape, kind = view.shape or (), view.format.lstrip("@=<")
    if len(shape) not in (1, 2) or (len(shape) == 2 and shape[1] > 64):
        raise AudioError(f"an array's shape must be (samples,) or (samples, channels), not {shape}")
    channels = shape[1] if len(shape) == 2 else None
    if kind in ("B", "c"):
        return Samples(view.tobytes(), None, channels)
    if kind == "d":
        return Samples(array("f", array("d", view.tobytes())).tobytes(), "float32", channels)
    if kind in ("h", "f"):
        return Samples(view.tobytes(), "pcm16" if kind == "h" else "float32", channels)
    found = getattr(chunk, "dtype", kind)
    raise AudioError(f"an array must hold 16-bit integers or floats, not {found}")


def whole(name: str, value: float, most: int) -> int:
    """Takes 16000.0 too, as audio libraries give it."""
    if not 0 < value <= most or value != int(value):
        raise AudioError(f"{name} must be a whole number from 1 to {most}, not {value}")
    return int(value)


def audio_format(encoding: Encoding, rate: float, channels: int) -> tuple[str, int, int]:
    return encoding, whole("rate", rate, 192_000), whole("channels", channels, 64)


def open_audio(audio: Audio, rate: float | None, channel: int | None) -> _native.AudioFile:
    channel = None if channel is None else whole("channel", channel, 64)
    if isinstance(audio, str | PathLike):
        if rate is not None:
            raise AudioError("a file states its own rate; give one only with bare samples")
        return _native.AudioFile.open(audio, channel)
    data, encoding, channels = samples_of(audio.read() if hasattr(audio, "read") else audio)
    if rate is None and encoding is not None:
        raise AudioError("an array needs its sample rate, as in rate=16000")
    bare = None if rate is None else audio_format(encoding or "pcm16", rate, channels or 1)
    return _native.AudioFile.from_bytes(data, bare, channel)
